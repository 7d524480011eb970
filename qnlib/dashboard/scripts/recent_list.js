// The list of recent models in the Open menu. Only the model that is chosen is sent to the server.

const TIME_FORMAT = { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" };

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export default function ({ parentElement, setTriggerValue }) {
  const list = parentElement.querySelector("section");
  const forget = (isForgotten) => (event) => {
    event.stopPropagation();  // a click on something that is then removed would close the menu
    forgetModels(isForgotten);
    draw();
  };
  const row = ({ id, name, query, time }) => element(
    "li",
    {},
    element("button", { className: "name", title: name, onclick: () => setTriggerValue("open", query) }, name),
    element("time", {}, new Date(time).toLocaleString([], TIME_FORMAT)),
    element("button", { ariaLabel: `Forget ${name}`, title: "Forget", onclick: forget((it) => it.id === id) }, "×"),
  );
  function draw() {
    const rows = recentModels().map(row);
    const forgetAll = rows.length ? element("button", { onclick: forget(() => true) }, "Forget all") : "None yet";
    const header = element("header", {}, element("b", {}, "Recent, in this browser"), forgetAll);
    list.replaceChildren(header, element("ul", {}, ...rows));
  }
  draw();
}
