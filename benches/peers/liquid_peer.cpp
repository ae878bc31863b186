// Sends frames of 476 bytes through noise with liquid-dsp's flexframe: QPSK, Golay (24, 12), soft
// decisions, 2 samples a symbol. Its argument is Es/N0 in dB. It prints the receiver's Msample for
// each CPU second, the share of frames lost, and the net Eb/N0.

#include <array>
#include <cmath>
#include <complex>
#include <cstdio>
#include <ctime>
#include <random>
#include <string>
#include <vector>

#include <liquid/liquid.h>

namespace {

constexpr unsigned frames = 400;
constexpr unsigned payload_bytes = 476;
constexpr unsigned chunk = 64;

std::vector<std::complex<float>> transmit(std::mt19937 &random) {
    flexframegenprops_s properties{LIQUID_CRC_32, LIQUID_FEC_NONE, LIQUID_FEC_GOLAY2412,
                                   LIQUID_MODEM_QPSK};
    flexframegen generator = flexframegen_create(&properties);
    std::vector<std::complex<float>> samples;
    std::array<unsigned char, payload_bytes> payload{};
    for (unsigned frame = 0; frame < frames; ++frame) {
        for (auto &byte : payload) {
            byte = static_cast<unsigned char>(random());
        }
        flexframegen_assemble(generator, nullptr, payload.data(), payload_bytes);
        for (int done = 0; done == 0;) {
            samples.resize(samples.size() + chunk);
            done = flexframegen_write_samples(generator, &samples[samples.size() - chunk], chunk);
        }
    }
    flexframegen_destroy(generator);
    return samples;
}

} // namespace

int main(int argc, char **argv) {
    const std::vector<std::string> arguments(argv, argv + argc);
    const double esn0_db = std::stod(arguments.at(1));
    std::mt19937 random(1);
    auto samples = transmit(random);
    const auto count = static_cast<double>(samples.size());
    double energy = 0;
    for (const auto sample : samples) {
        energy += std::norm(sample);
    }
    samples.resize(samples.size() + 1000);
    std::normal_distribution<float> noise(
        0, static_cast<float>(std::sqrt(energy / count / std::pow(10, esn0_db / 10))));
    for (auto &sample : samples) {
        sample += std::complex<float>{noise(random), noise(random)};
    }

    flexframesync receiver =
        flexframesync_create([](unsigned char *, int, unsigned char *, unsigned, int,
                                framesyncstats_s, void *) { return 0; },
                             nullptr);
    flexframesync_decode_header_soft(receiver, 1);
    flexframesync_decode_payload_soft(receiver, 1);
    const auto start = std::clock();
    flexframesync_execute(receiver, samples.data(), samples.size());
    const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    const double valid = flexframesync_get_framedatastats(receiver).num_payloads_valid;
    flexframesync_destroy(receiver);
    std::printf("%f %f %f\n", count / seconds / 1e6, 1 - valid / frames,
                esn0_db + 10 * std::log10(count / 2 / (8.0 * frames * payload_bytes)));
}
