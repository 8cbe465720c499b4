// What the reader has chosen. The browser's history keeps it, so that Back returns to the same view.

const state = { ...result.opening, filter: "", remark: "" };

/** A state means nothing to a page that has been made again with other contents. */
const CONTENTS = [names.length, points.length, times.length, parameters.length].join();

function recall() {
  if (history.state?.contents === CONTENTS) Object.assign(state, history.state.chosen);
}

function remember() {
  try {
    history.replaceState({ contents: CONTENTS, chosen: state }, "");
  } catch {
    // Some browsers refuse rapid changes, and some previews any. Back then returns to an earlier view.
  }
}
