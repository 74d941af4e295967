// Say when the kernel cannot be reached, and disable the controls meanwhile. They would go on moving, to no effect.

const PROBE_INTERVAL = 3000; // milliseconds between two questions to the app's server
const PROBE_PATIENCE = 15000; // milliseconds after which no answer counts as a lost connection
const KERNEL_ENDED = ["dead", "terminating", "restarting", "autorestarting"]; // a restart loses the widgets too

const NOTICES = {
  unreachable: "The connection to the server is lost. The controls will work again if it comes back.",
  endedInApp: "The server has ended this page's session, or has run out of memory for it. ",
  endedInNotebook: "The kernel has stopped or restarted. Run the cells again to get this dashboard back.",
};

function watchConnection(model, el, signal) {
  const kernel = model.widget_manager?.kernel; // JupyterLab and Voilà have one, and other front ends may not
  if (!kernel?.connectionStatusChanged) return;
  const inApp = Boolean(document.body.dataset.voila);
  const notice = Object.assign(document.createElement("div"), { className: "romlab-lost", role: "alert" });
  let ended = false;
  let answering = true;

  const setLost = (lost) => {
    // A recording's study is a dashboard inside another, and leaves the notice to the first that puts one up.
    const root = el.closest(".romlab-app") ?? el.closest(".romlab");
    if (!lost) {
      for (const child of notice.parentElement?.children ?? []) child.inert = false;
      notice.remove();
    } else if (root && !root.querySelector(".romlab-lost")) {
      for (const child of root.children) child.inert = true;
      root.prepend(notice);
    }
  };
  const update = () => {
    ended ||= kernel.isDisposed || KERNEL_ENDED.includes(kernel.status);
    if (ended && inApp) {
      const again = Object.assign(document.createElement("a"), { href: location.href, text: "Open it again" });
      notice.replaceChildren(NOTICES.endedInApp, again, ".");
    } else {
      notice.textContent = ended ? NOTICES.endedInNotebook : NOTICES.unreachable;
    }
    setLost(ended || !answering || kernel.connectionStatus !== "connected");
  };
  const changes = [kernel.connectionStatusChanged, kernel.statusChanged, kernel.disposed];
  for (const change of changes) change.connect(update);

  // A socket stays silent when its kernel is ended or the network drops, so the app also asks its server.
  const probe = async () => {
    if (signal.aborted || ended || !inApp) return;
    try {
      const url = `${kernel.serverSettings.baseUrl}api/kernels/${kernel.id}`;
      const { status } = await fetch(url, { cache: "no-store", signal: AbortSignal.timeout(PROBE_PATIENCE) });
      ended ||= status === 404;
      answering = status < 500; // a proxy answers for a server that is down
    } catch {
      answering = false;
    }
    if (signal.aborted) return;
    // The socket's own attempts grow far apart, and then stop.
    if (answering && !ended && kernel.connectionStatus !== "connected") kernel.reconnect().catch(() => {});
    update();
    setTimeout(probe, PROBE_INTERVAL);
  };
  setTimeout(probe, PROBE_INTERVAL);

  signal.addEventListener("abort", () => {
    for (const change of changes) change.disconnect(update);
    if (!ended) setLost(false);
  });
}

