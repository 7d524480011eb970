// The recent models, newest first, in the browser's own storage. Each is {id, name, query, digest, time}, where `query`
// holds the model as a link does. The storage may be forbidden, full or damaged, none of which may disturb the page.

const STORAGE_KEY = "qnlib.recent";
const MOST_MODELS = 8;  // a link's length is limited, so this bounds the space too

function recentModels() {
  const isWhole = (model) =>
    ["id", "name", "query"].every((key) => typeof model?.[key] === "string") && Number.isFinite(model.time);
  try {
    return JSON.parse(localStorage.getItem(STORAGE_KEY)).filter(isWhole).slice(0, MOST_MODELS);
  } catch {
    return [];
  }
}

// Stores as many of the first models as there is room for. If not even one fits, what was stored stays.
function storeModels(models) {
  for (let count = Math.min(models.length, MOST_MODELS); count > 0; count--) {
    try {
      return localStorage.setItem(STORAGE_KEY, JSON.stringify(models.slice(0, count)));
    } catch {
      continue;
    }
  }
}

// A model replaces its own earlier version, and any copy of itself, such as a reload makes.
function keepModel(model) {
  const others = recentModels().filter(({ id, digest }) => id !== model.id && digest !== model.digest);
  storeModels([{ ...model, time: Date.now() }, ...others]);
}

function forgetModels(isForgotten) {
  const kept = recentModels().filter((model) => !isForgotten(model));
  if (kept.length) storeModels(kept);
  else localStorage.removeItem(STORAGE_KEY);
}
