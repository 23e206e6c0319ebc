"""A Pipecat bot on Twilio's protocol, with no accounts.

It speaks 1900 Hz once it hears the caller. A key interrupts it, and it ends with 2700 Hz.
"""

import asyncio
import sys

import numpy
from pipecat.frames.frames import EndFrame, InputAudioRawFrame, InputDTMFFrame, TTSAudioRawFrame
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineParams, PipelineWorker
from pipecat.processors.frame_processor import FrameProcessor
from pipecat.serializers.twilio import TwilioFrameSerializer
from pipecat.transports.websocket.server import (
    SingleClientWebsocketServerParams,
    SingleClientWebsocketServerTransport,
)
from pipecat.workers.runner import WorkerRunner

RATE = 8000


def tone(hertz, seconds):
    samples = 4096 * numpy.sin(2 * numpy.pi * hertz * numpy.arange(seconds * RATE) / RATE)
    return TTSAudioRawFrame(samples.astype(numpy.int16).tobytes(), RATE, 1)


class Bot(FrameProcessor):
    has_spoken = False

    async def process_frame(self, frame, direction):
        await super().process_frame(frame, direction)
        if isinstance(frame, InputAudioRawFrame):
            spectrum = abs(numpy.fft.rfft(numpy.frombuffer(frame.audio, numpy.int16), RATE))
            if abs(spectrum.argmax() - 400) < 20 and not self.has_spoken:
                self.has_spoken = True
                await self.push_frame(tone(1900, 120))
        elif isinstance(frame, InputDTMFFrame):
            print("key", frame.button.value, flush=True)
            await self.broadcast_interruption()
            await self.push_frame(tone(2700, 1))
            await worker.queue_frame(EndFrame())
        else:
            await self.push_frame(frame, direction)


async def main():
    global worker
    serializer = TwilioFrameSerializer("any", params=TwilioFrameSerializer.InputParams(auto_hang_up=False))
    params = SingleClientWebsocketServerParams(audio_in_enabled=True, audio_out_enabled=True, serializer=serializer)
    transport = SingleClientWebsocketServerTransport(params, host="127.0.0.1", port=int(sys.argv[1]))
    transport.add_event_handler("on_websocket_ready", lambda _: print("listening", flush=True))
    rates = PipelineParams(audio_in_sample_rate=RATE, audio_out_sample_rate=RATE)
    worker = PipelineWorker(Pipeline([transport.input(), Bot(), transport.output()]), params=rates)
    runner = WorkerRunner()
    await runner.add_workers(worker)
    await runner.run()


asyncio.run(main())
