// The menus and fields. They hold nothing of their own: each asks for a change, and shows the state.

const LONGEST_UNFILTERED = 8;

const options = (labels) => labels.map((label, at) => new Option(label, at));
const factorMenu = (at) => byId(`factor-${at}`);

function addFactorMenu(factor, at, choose) {
  const menu = element("select", "", { id: `factor-${at}`, autocomplete: "off" });
  menu.append(...options(factor.options));
  menu.oninput = () => choose({ point: pointWith(factor, Number(menu.value), state.point) });
  const label = element("label", "");
  label.append(element("span", factor.title), menu);
  byId("parameter-control").before(label);
}

/** The nearest time that the page holds, with a remark if that is not the one typed. */
function typedTime(text) {
  const wanted = text.trim() ? Number(text) : NaN;
  if (!Number.isFinite(wanted)) return { remark: `Type a time from ${timeLabels[0]} to ${timeLabels.at(-1)}.` };
  const inRange = Math.min(Math.max(wanted, times[0]), times.at(-1));
  const time = cheapest(times.map((held) => Math.abs(held - inRange)));
  const isHeld = wanted === times[time] || wanted === Number(timeLabels[time]);
  return { time, remark: isHeld ? "" : `The page's nearest time to ${wanted} is ${timeLabels[time]}.` };
}

/** The choice moves to the first match, if the filter hides it. */
function typedFilter(filter) {
  const matches = matching(filter);
  if (!matches.length) return { filter, remark: "No name has that in it." };
  return { filter, observable: matches.includes(state.observable) ? state.observable : matches[0] };
}

function connectControls(choose) {
  for (const id of ["observable", "parameter", "time"]) {
    byId(id).oninput = () => choose({ [id]: Number(byId(id).value) });
  }
  byId("time-text").onchange = () => choose(typedTime(byId("time-text").value));
  byId("filter").oninput = () => choose(typedFilter(byId("filter").value));
  factors.forEach((factor, at) => addFactorMenu(factor, at, choose));
  byId("parameter").append(...options(parameters.map(({ name }) => name)));
  byId("time").max = times.length - 1;
  byId("filter-control").hidden = names.length <= LONGEST_UNFILTERED;
  byId("parameter-control").hidden = parameters.length < 2;
  byId("time-control").hidden = times.length < 2;
}

/** It is filled again only when the filter changes, which would disturb a menu that is in use. */
function fillObservableMenu({ observable, filter }) {
  const menu = byId("observable");
  if (menu.dataset.filter === filter) return;
  menu.dataset.filter = filter;
  const listed = matching(filter).length ? matching(filter) : [observable];
  const groups = ["Observables", "Saved species"].map((label, isSpecies) => {
    const group = element("optgroup", "", { label });
    const members = listed.filter((at) => result.isSpecies[at] === Boolean(isSpecies));
    group.append(...members.map((at) => new Option(result.shortNames[at], at)));
    return group;
  });
  menu.replaceChildren(...groups.filter((group) => group.children.length));
}

function drawControls(state) {
  fillObservableMenu(state);
  for (const id of ["observable", "parameter", "time", "filter"]) byId(id).value = state[id];
  factors.forEach(({ levels }, at) => (factorMenu(at).value = levels[state.point]));
  byId("time").ariaValueText = byId("time-text").value = timeLabels[state.time];
  byId("remark").textContent = state.remark;
}
