// The entry point of the scripts that run on every page. Streamlit calls it again whenever `data` changes.

let lastKept = null;  // so that a model that the user has forgotten is not kept again until it is edited

export default function ({ data: model, setTriggerValue }) {
  sendBlock = (block) => setTriggerValue("paste", block);
  if (model && model.query !== lastKept) keepModel(model);
  lastKept = model?.query;
}
