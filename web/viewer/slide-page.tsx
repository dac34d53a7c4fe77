import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { Rect } from "../../src/core/geometry.ts";
import type { SlideOverlay } from "../../src/study/overlays.ts";
import { itemUrl, useJson } from "../api.ts";
import { Message } from "../parts.tsx";
import type { SlidePageProps } from "../slide-route.tsx";
import { AnnotationPanel } from "./annotations/annotation-panel.tsx";
import { useAnnotating } from "./annotations/use-annotating.ts";
import { planeOf } from "./display/display.ts";
import { DisplayControls } from "./display/display-controls.tsx";
import { StainSwitch, stainChoicesOf } from "./display/stain-switch.tsx";
import { useShowing } from "./display/use-showing.ts";
import { ANNOTATIONS, USUAL_LOOK, useLink } from "./link.ts";
import { OverlaySwitches, withLayer } from "./overlay-switches.tsx";
import { Panel } from "./parts.tsx";
import { Pictures } from "./pictures.tsx";
import { type Likeness, SimilarPanel } from "./similar-panel.tsx";
import { Downloads, Heading, ScanFacts } from "./slide-facts.tsx";
import { Stage } from "./stage.tsx";
import "./sidebar.css";
import "./stage.css";
import "./similar.css";

export function SlidePage(props: SlidePageProps): VNode {
  const { item, parameters, focus, isSearchable, children } = props;
  const row = item.results;
  const link = useLink(item, parameters);
  const { showing, error } = useShowing(item, link);
  const { value: overlays = [] } = useJson<SlideOverlay[]>(row && itemUrl(item, "overlays"));

  const [look, setLook] = useState(link.look ?? USUAL_LOOK);
  useLayoutEffect(() => link.look && setLook(link.look), [link]);
  const stains = showing ? stainChoicesOf(showing) : [];
  const stain = stains.find((choice) => choice === look.stain);

  const annotating = useAnnotating(item, {
    configured: showing?.viewing.classes,
    plane: showing && planeOf(showing.metadata, showing.display),
    isShown: look.layers.includes(ANNOTATIONS),
    onShow: (isShown) => setLook((old) => withLayer(old, ANNOTATIONS, isShown)),
  });

  const [likeness, setLikeness] = useState<Likeness>();
  const [isPicking, setIsPicking] = useState(false);
  const pick = (region: Rect | undefined): void => {
    setIsPicking(false);
    if (region) setLikeness({ item, region });
  };

  return (
    <main class="slide-page">
      <aside class="sidebar">
        <Heading {...props} />
        {showing && <Pictures item={item} names={showing.metadata.associatedImages} />}
        {row && <OverlaySwitches row={row} overlays={overlays} look={look} onChange={setLook} />}
        {showing && (
          <DisplayControls item={item} showing={showing}>
            {stains.length > 0 && (
              <StainSwitch
                item={item}
                choices={stains}
                studyStain={showing.viewing.studyStain}
                stain={stain}
                onChange={(chosen) => setLook({ ...look, stain: chosen })}
              />
            )}
          </DisplayControls>
        )}
        {showing && <AnnotationPanel item={item} annotating={annotating} />}
        {isSearchable && row?.status === "done" && (
          <Panel title="Find similar">
            <div class="buttons">
              <button
                type="button"
                aria-pressed={isPicking}
                onClick={() => setIsPicking(!isPicking)}
              >
                Select region
              </button>
              <button type="button" onClick={() => setLikeness({ item })}>
                Similar slides
              </button>
            </div>
          </Panel>
        )}
        {children}
        {showing && <ScanFacts metadata={showing.metadata} />}
        {row && row.status !== "failed" && <Downloads item={item} row={row} />}
      </aside>
      {showing ? (
        <Stage
          key={item._id}
          item={item}
          metadata={showing.metadata}
          display={showing.display}
          look={{ ...look, stain }}
          overlay={overlays.find(({ id }) => id === look.overlay)}
          annotating={annotating}
          link={link}
          focus={focus}
          onRegion={isPicking ? pick : undefined}
        />
      ) : (
        <section class="stage">{error && <Message>{error}</Message>}</section>
      )}
      {likeness && <SimilarPanel likeness={likeness} onClose={() => setLikeness(undefined)} />}
    </main>
  );
}
