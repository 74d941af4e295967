// Sends a file in pieces, each after the kernel has taken the last. Jupyter drops a message of over 10 MB.

const PIECE = 2_000_000;

function render({ model, el }) {
  const input = Object.assign(document.createElement("input"), { type: "file", accept: model.get("accept") });
  const button = Object.assign(document.createElement("button"), { textContent: "Upload", title: model.get("hint") });
  button.className = "jupyter-widgets jupyter-button widget-upload";
  button.style.width = "auto";
  input.hidden = true;
  el.append(button, input);

  let file;
  const end = () => {
    file = undefined;
    input.value = "";
    button.textContent = "Upload";
  };
  const send = async (offset) => {
    const own = file;
    button.textContent = `${Math.floor((100 * offset) / (own.size || 1))}%`;
    try {
      const piece = await own.slice(offset, offset + PIECE).arrayBuffer();
      if (own === file) model.send({ name: own.name, size: own.size, offset }, undefined, [piece]);
    } catch {
      model.send({ name: own.name, unreadable: true });
    }
  };
  model.on("msg:custom", ({ next }) => (file && next ? send(next) : end()));
  button.onclick = () => input.click();
  input.onchange = () => (file = input.files[0]) && send(0);
}

export default { render };
