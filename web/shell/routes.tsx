import { lazy, type ReactNode, Suspense } from "react";
import { useLocation } from "wouter";
import { Home } from "../home/index.tsx";
import { NotFound } from "../ui/not-found.tsx";
import { Loading } from "../ui/states.tsx";
import { Boundary } from "./boundary.tsx";

const Store = lazy(() => import("../store/index.tsx"));
const Files = lazy(() => import("../files/index.tsx"));

/** By a path's first step. api/web.ts lists the same ones, so that a reload finds the app there. */
const SECTIONS = new Map<string, () => ReactNode>([
  ["", Home],
  ["store", Store],
  ["cid", Store],
  ["files", Files],
  ["projects", Files],
  ["bounties", lazy(() => import("../bounties/index.tsx"))],
  ["dao", lazy(() => import("../dao/index.tsx"))],
  ["operate", lazy(() => import("../operate/index.tsx"))],
] as [string, () => ReactNode][]);

export function Routes(): ReactNode {
  const [path] = useLocation();
  const Section = SECTIONS.get(path.split("/")[1] ?? "") ?? NotFound;
  return (
    <Boundary resetOn={path}>
      <Suspense fallback={<Loading rows={4} />}>
        <Section />
      </Suspense>
    </Boundary>
  );
}
