// Runs in a worker: a browser slows a background tab's own timers to as little as one a minute.
setInterval(() => postMessage(null), 250);
