"""The floor and the peer, each run as `python -m benchmarks.speed.rivals KIND STREAM PORT`."""

import asyncio
import sys
import threading
import time

import numpy as np

from benchmarks.speed.amplifier import TRIGGER_CHANNEL


def relay(name: str, port: int) -> None:
    """pylsl to a FastAPI websocket, computing nothing: a message 100 ms after each stimulus."""
    import pylsl
    import uvicorn
    from fastapi import FastAPI, WebSocket

    app = FastAPI()

    def ingest(loop: asyncio.AbstractEventLoop, queue: asyncio.Queue) -> None:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=30)[0], 10)
        info = inlet.info(10)
        buffer, position, due = np.empty((1000, info.channel_count()), "f4"), 0, []
        while True:
            _, stamps = inlet.pull_chunk(1.0, len(buffer), buffer, min_samples=1, as_numpy=True)
            stimuli = position + np.flatnonzero(buffer[: len(stamps), -1])
            due += list(stimuli + round(0.1 * info.nominal_srate()))
            position += len(stamps)
            while due and due[0] <= position:
                loop.call_soon_threadsafe(queue.put_nowait, due.pop(0))

    @app.get("/healthz")
    def health() -> bool:
        return True

    @app.websocket("/api/v1/stream")
    async def stream(socket: WebSocket) -> None:
        await socket.accept()
        queue = asyncio.Queue()
        arguments = (asyncio.get_running_loop(), queue)
        threading.Thread(target=ingest, args=arguments, daemon=True).start()
        while await queue.get():
            await socket.send_text('{"type":"trial","accepted":true}')

    uvicorn.run(app, host="127.0.0.1", port=port, log_level="error")


def peer(name: str) -> None:
    """mne-lsl: a band-pass and epochs, polled every millisecond. Prints when each one was had."""
    from mne_lsl import set_log_level
    from mne_lsl.stream import EpochsStream, StreamLSL

    set_log_level("ERROR")
    stream = StreamLSL(2, name=name).connect(0.001, timeout=30)
    stream.filter(30, 300, picks="eeg")
    epochs = EpochsStream(stream, 10, 1, TRIGGER_CHANNEL, tmin=-0.1, tmax=0.1, picks="eeg")
    epochs.connect(0.001)
    while True:
        if count := epochs.n_new_epochs:
            epochs.get_data(count)
            print(time.monotonic(), flush=True)
        time.sleep(0.001)


if __name__ == "__main__":
    if sys.argv[1] == "relay":
        relay(sys.argv[2], int(sys.argv[3]))
    else:
        peer(sys.argv[2])
