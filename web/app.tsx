import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import type { Item } from "../src/server/catalogue.ts";
import type { Workspace } from "../src/server/workspace-routes.ts";
import { titleOf, useJson } from "./api.ts";
import { arrange, type Listing } from "./listing.ts";
import { LIST_LINK, useRoute } from "./routes.ts";
import { SlideList } from "./slide-list.tsx";
import { SlideRoute } from "./slide-route.tsx";

function Header({ workspace }: { workspace?: Workspace }): VNode {
  return (
    <header class="top-bar">
      <a class="brand" href={LIST_LINK}>
        <img src="icon.svg" alt="" />
        Histoloom
      </a>
      <span class="workspace-name">{workspace?.name}</span>
      {workspace?.hasReport && (
        <nav>
          <a href="report.html" target="_blank" rel="noopener">
            Report
          </a>
          <a href="slides.csv" download>
            slides.csv
          </a>
        </nav>
      )}
    </header>
  );
}

export function App(): VNode {
  const { value: workspace } = useJson<Workspace>("api/v1/workspace");
  const { value: items, error } = useJson<Item[]>("api/v1/item");
  const [listing, setListing] = useState<Listing>({ search: "", order: "Worst first" });
  const listed = useMemo(() => arrange(items ?? [], listing), [items, listing]);
  const route = useRoute();
  const open = items?.find(({ _id }) => route.page === "slide" && _id === route.id);
  useEffect(() => {
    document.title = open ? `${titleOf(open)} · Histoloom` : "Histoloom";
  }, [open]);

  return (
    <>
      <Header workspace={workspace} />
      {error && (
        <p class="message" role="alert">
          {error}
        </p>
      )}
      {open && <SlideRoute route={route} workspace={workspace} listed={listed} />}
      {items && !open && (
        <SlideList all={items} listed={listed} listing={listing} onChange={setListing} />
      )}
    </>
  );
}
