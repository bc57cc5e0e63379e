import { Moon, Sun } from "lucide-react";
import { type ReactNode, useSyncExternalStore } from "react";
import { createSignal, useSignal } from "../data/signal.ts";
import { recall, remember } from "../data/storage.ts";
import { Button } from "../ui/button.tsx";

type Theme = "light" | "dark";

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const chosen = createSignal(recall("localStorage", "theme") as Theme | undefined);

export function applyTheme(): void {
  document.documentElement.dataset.theme = chosen.get() ?? "system";
}

function onSystemChange(listener: () => void): () => void {
  prefersDark.addEventListener("change", listener);
  return () => prefersDark.removeEventListener("change", listener);
}

/** Toggling back to the system's theme follows the system again. */
export function ThemeToggle(): ReactNode {
  const system = useSyncExternalStore<Theme>(onSystemChange, () => (prefersDark.matches ? "dark" : "light"));
  const other = (useSignal(chosen) ?? system) === "dark" ? "light" : "dark";
  function toggle(): void {
    chosen.set(other === system ? undefined : other);
    remember("localStorage", "theme", chosen.get());
    applyTheme();
  }
  return (
    <Button
      variant="quiet"
      icon={other === "dark" ? Moon : Sun}
      aria-label={`Use the ${other} theme`}
      onClick={toggle}
    />
  );
}
