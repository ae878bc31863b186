#include "air.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <fcntl.h>
#include <stdexcept>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

namespace {

// Holds the longest transmit queue and the longest receive queue together.
constexpr std::int64_t ringSize = 1 << 23;
constexpr float fullScale = 32767;
constexpr std::int64_t phases = 512;

std::complex<double> phasor(double turns) {
    return std::polar(1.0, 2 * M_PI * std::fmod(turns, 1));
}

} // namespace

struct Air::Shared {
    std::atomic<std::uint32_t> burstCount;
    // A receiver that lags may still be reading an earlier burst.
    std::array<Burst, 8> bursts;
    std::array<std::array<std::array<std::int16_t, 2>, ringSize>, maxChannels> ring;
};

double now() {
    const auto elapsed = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(elapsed).count();
}

Air::Air(const std::string &path)
    : file(open(path.c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600)) {
    struct stat status = {};
    const bool usable = file >= 0 && fstat(file, &status) == 0 &&
                        (status.st_size == 0 || status.st_size == sizeof(Shared)) &&
                        ftruncate(file, sizeof(Shared)) == 0;
    void *mapped = usable
                       ? mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)
                       : MAP_FAILED;
    if (mapped == MAP_FAILED) {
        close(file);
        throw std::runtime_error("cannot use " + path +
                                 " as the air; name a new file with air=PATH");
    }
    shared = static_cast<Shared *>(mapped);
}

Air::~Air() {
    munmap(shared, sizeof(Shared));
    close(file);
}

Burst &Air::beginBurst(double start, Tuning tuning, float amplitude) {
    if (flock(file, LOCK_EX | LOCK_NB) != 0) {
        throw std::runtime_error("another virtual radio is already transmitting on this air");
    }
    const std::uint32_t number = ++shared->burstCount;
    for (Burst &earlier : shared->bursts) {
        // What a killed transmitter left queued never went out, nor did anything before a reboot.
        const auto played = static_cast<std::int64_t>((start - earlier.start) * earlier.rate);
        earlier.committed = std::clamp<std::int64_t>(played, 0, earlier.committed);
    }
    const Burst &previous = shared->bursts[(number - 1) % shared->bursts.size()];
    Burst &burst = shared->bursts[number % shared->bursts.size()];
    burst.committed = 0;
    burst.start = start;
    burst.rate = tuning.rate;
    burst.centre = tuning.centre;
    burst.amplitude = amplitude;
    burst.ringOffset = (previous.ringOffset + previous.committed) % ringSize;
    return burst;
}

void Air::endBurst() const { flock(file, LOCK_UN); }

void Air::put(const Burst &burst, size_t channel, std::int64_t index, Sample value) {
    shared->ring[channel][(burst.ringOffset + index) % ringSize] = {
        static_cast<std::int16_t>(value.real() * fullScale),
        static_cast<std::int16_t>(value.imag() * fullScale)};
}

void Air::listen(size_t channel, Tuning tuning, double start, std::vector<Sample> &heard) {
    for (const Burst &burst : shared->bursts) {
        const double sentUntil = burst.start + static_cast<double>(burst.committed) / burst.rate;
        const double end = start + static_cast<double>(heard.size()) / tuning.rate;
        const bool inBand =
            std::abs(burst.centre - tuning.centre) < std::max(burst.rate, tuning.rate) / 2;
        if (burst.committed > 0 && inBand && start < sentUntil && end > burst.start) {
            hear(burst, channel, tuning, start, heard);
        }
    }
}

// A windowed sinc for each fractional delay, `stretch` times narrower than the source's band.
void Air::designFilter(double stretch) {
    if (stretch == filterStretch) {
        return;
    }
    filterStretch = stretch;
    halfTaps = std::lround(12 * stretch);
    filter.clear();
    for (std::int64_t phase = 0; phase <= phases; phase++) {
        for (std::int64_t tap = 1 - halfTaps; tap <= halfTaps; tap++) {
            const double time = static_cast<double>(phase) / phases - static_cast<double>(tap);
            const double angle = M_PI * time / stretch;
            const double window =
                std::pow(std::cos(M_PI / 2 * time / static_cast<double>(halfTaps)), 2);
            filter.push_back(
                static_cast<float>(window * (angle == 0 ? 1 : std::sin(angle) / angle) / stretch));
        }
    }
}

void Air::hear(const Burst &burst, size_t channel, Tuning tuning, double start,
               std::vector<Sample> &heard) {
    const double step = burst.rate / tuning.rate;
    designFilter(std::max(step, 1.0));
    const double position = (start - burst.start) * burst.rate;
    const auto first = static_cast<std::int64_t>(std::floor(position)) + 1 - halfTaps;
    const std::int64_t committed = burst.committed;
    source.assign(static_cast<size_t>(step * static_cast<double>(heard.size())) + 2 * halfTaps + 2,
                  {});

    // The shift between the two centres is made at the higher rate, where it cannot wrap around.
    const double shift = (burst.centre - tuning.centre) / burst.rate;
    const double before = step > 1 ? shift : 0;
    const double after = shift - before;
    std::complex<double> turn = phasor(before * static_cast<double>(first));
    const std::complex<double> sourceStep = phasor(before);
    for (size_t i = 0; i < source.size(); i++, turn *= sourceStep) {
        const std::int64_t index = first + static_cast<std::int64_t>(i);
        if (index >= 0 && index < committed) {
            const auto &parts = shared->ring[channel][(burst.ringOffset + index) % ringSize];
            source[i] = Sample(parts[0], parts[1]) * Sample(turn);
        }
    }

    turn = phasor(after * position) * static_cast<double>(burst.amplitude / fullScale);
    const std::complex<double> heardStep = phasor(after * step);
    for (size_t i = 0; i < heard.size(); i++, turn *= heardStep) {
        const double time = position - std::floor(position) + step * static_cast<double>(i);
        const auto whole = static_cast<size_t>(time);
        const float *taps = &filter[2 * halfTaps * std::lround((time - std::floor(time)) * phases)];
        Sample sum;
        for (std::int64_t tap = 0; tap < 2 * halfTaps; tap++) {
            sum += source[whole + tap] * taps[tap];
        }
        heard[i] += sum * Sample(turn);
    }
}
