import "./base.css";
import { render } from "preact";
import { App } from "./app.tsx";

// A list's parameters may also stand before the hash, as in `/?namedList=patients`.
if (location.search && !location.hash)
  history.replaceState(null, "", `${location.pathname}#/${location.search}`);

render(<App />, document.body);
