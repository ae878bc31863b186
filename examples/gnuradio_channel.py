"""Passes a marola recording through GNU Radio's own fading and channel models.

marola tx photo.png --to clean.cf32
/usr/bin/python3 examples/gnuradio_channel.py clean.cf32 faded.cf32
marola rx --from faded.cf32 --sample-rate 1M
"""

import math
import sys

from gnuradio import blocks, channels, gr

# marola's defaults, and the amplitude that it sends at.
SAMPLES_PER_SYMBOL = 4
AMPLITUDE = 0.35

ESN0_DB = 12
DOPPLER_PER_SYMBOL = 0.002
CFO_PER_SYMBOL = 0.04
CLOCK_PPM = 50


def fade(clean: str, faded: str) -> None:
    """Both files are cf32."""
    noise = AMPLITUDE * math.sqrt(SAMPLES_PER_SYMBOL / 10 ** (ESN0_DB / 10))
    graph = gr.top_block()
    graph.connect(
        blocks.file_source(gr.sizeof_gr_complex, clean, False),
        channels.fading_model(
            N=16, fDTs=DOPPLER_PER_SYMBOL / SAMPLES_PER_SYMBOL, LOS=False, seed=1
        ),
        channels.channel_model(
            noise_voltage=noise,
            frequency_offset=CFO_PER_SYMBOL / SAMPLES_PER_SYMBOL,
            epsilon=1 + CLOCK_PPM * 1e-6,
            taps=[1, 0, 0, 0, 0, 0.4j],
        ),
        blocks.file_sink(gr.sizeof_gr_complex, faded),
    )
    graph.run()


if __name__ == "__main__":
    fade(*sys.argv[1:])
