// The browser's side of stand_in.py.
import { element } from "./common.js";

/**
 * Hides a widget's still picture while the widget works, and calls `ondisconnect` if its kernel
 * goes. Returns a function that shows the picture again. The widget's trait `_id` is its model id.
 */
export function coverStandIn({ model, el }, ondisconnect) {
  const picture = `.shift-nb-${model.get("_id")}`;
  const rule = `${picture}, .jp-OutputArea-child:has(${picture}) { display: none; }`;
  const style = element("style", {}, rule);
  document.head.append(style);
  model.on("comm_live_update", ondisconnect);
  // A widget that is made from the state saved in a notebook has no kernel from the start.
  if (el.closest(".jupyter-widgets-disconnected")) queueMicrotask(ondisconnect);
  return () => {
    model.off("comm_live_update", ondisconnect);
    style.remove();
  };
}
