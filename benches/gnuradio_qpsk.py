"""Runs GNU Radio's bare QPSK receiver on a cf32 file and prints the CPU seconds that it took.

The file has 2 samples a symbol. There are no frames and no code, and start-up is not counted.
"""

import math
import sys
import time

from gnuradio import analog, blocks, digital, gr
from gnuradio import filter as filters

SAMPLES_PER_SYMBOL = 2
ROLL_OFF = 0.25
LOOP_BANDWIDTH = 2 * math.pi / 200


def cpu_seconds(path: str) -> float:
    """Returns the CPU time of all the flowgraph's threads together."""
    qpsk = digital.constellation_qpsk().base()
    pulse = filters.firdes.root_raised_cosine(
        1, SAMPLES_PER_SYMBOL, 1, ROLL_OFF, 11 * SAMPLES_PER_SYMBOL + 1
    )
    chain = [
        blocks.file_source(gr.sizeof_gr_complex, path, False),
        analog.agc2_cc(1e-2, 1e-3, 1.0, 1.0),
        digital.fll_band_edge_cc(SAMPLES_PER_SYMBOL, ROLL_OFF, len(pulse), LOOP_BANDWIDTH),
        filters.fir_filter_ccf(1, pulse),
        digital.symbol_sync_cc(digital.TED_GARDNER, SAMPLES_PER_SYMBOL, LOOP_BANDWIDTH),
        digital.costas_loop_cc(LOOP_BANDWIDTH, 4),
        digital.constellation_decoder_cb(qpsk),
        blocks.null_sink(gr.sizeof_char),
    ]
    graph = gr.top_block()
    graph.connect(*chain)
    start = time.process_time()
    graph.run()
    return time.process_time() - start


if __name__ == "__main__":
    print(cpu_seconds(sys.argv[1]))
