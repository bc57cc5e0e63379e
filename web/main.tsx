import "@fontsource-variable/inter/opsz.css";
import "./styles/index.css";
import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { App } from "./shell/app.tsx";
import { allowOwnWorkers } from "./shell/trusted-types.ts";
import { applyTheme } from "./shell/theme.tsx";

allowOwnWorkers();
applyTheme();
createRoot(document.getElementById("app") ?? document.body).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
