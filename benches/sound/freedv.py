"""FreeDV's DATAC1 from libcodec2, as it comes, with its clipper, and one packet in each burst."""

import ctypes

import numpy as np
from air import Sound, pcm

DATAC1 = 10
PAYLOAD_BYTES = 510


class Modem:
    def __init__(self) -> None:
        self.library = ctypes.CDLL("libcodec2.so")
        self.library.freedv_open.restype = ctypes.c_void_p
        self.state = ctypes.c_void_p(self.library.freedv_open(DATAC1))
        self.call("set_frames_per_burst", 1)

    def call(self, name: str, *arguments: object) -> int:
        return int(getattr(self.library, f"freedv_{name}")(self.state, *arguments))

    def burst(self, seed: int) -> Sound:
        payload = np.random.default_rng(seed).bytes(PAYLOAD_BYTES)
        checksum = self.library.freedv_gen_crc16(payload, PAYLOAD_BYTES) & 0xFFFF
        parts = [np.zeros(self.call("get_n_tx_modem_samples"), np.int16) for _ in range(3)]
        before = self.call("rawdatapreambletx", parts[0].ctypes)
        self.call("rawdatatx", parts[1].ctypes, payload + checksum.to_bytes(2, "big"))
        after = self.call("rawdatapostambletx", parts[2].ctypes)
        return np.concatenate([parts[0][:before], parts[1], parts[2][:after]]) / 32768.0

    def packets_in(self, sound: Sound) -> int:
        samples, packet = pcm(sound), ctypes.create_string_buffer(PAYLOAD_BYTES + 2)
        done, idle, packets = 0, 0, set()
        while done + (wanted := self.call("nin")) <= len(samples):
            if self.call("rawdatarx", packet, samples[done:].ctypes):
                packets.add(packet.raw)
            done, idle = done + wanted, 0 if wanted else idle + 1
            # After a postamble it can ask for no samples for ever.
            if idle > 100:
                self.__dict__ = Modem().__dict__
        return len(packets)
