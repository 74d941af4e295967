// A lesson page tells its height whenever that changes. Its frame follows, and so needs no scroll bar.
addEventListener("message", ({ source, data }) => {
  for (const frame of document.querySelectorAll("iframe.lesson")) {
    if (frame.contentWindow === source && data.romlabHeight) frame.height = data.romlabHeight;
  }
});
