#include "air.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <fcntl.h>
#include <stdexcept>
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

// What one transmitter has at a time.
struct Air::Lane {
    std::atomic<std::uint32_t> burstCount;
    // A receiver that lags may still be reading an earlier burst.
    std::array<Burst, 8> bursts;
    std::array<std::array<std::array<std::int16_t, 2>, ringSize>, maxChannels> ring;
};

struct Air::Shared {
    std::array<Lane, 4> lanes;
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

// The system lets go of it when a process is killed.
bool Air::lock(size_t number, short type) const {
    struct flock range = {};
    range.l_type = type;
    range.l_start = static_cast<off_t>(number);
    range.l_len = 1;
    return fcntl(file, F_OFD_SETLK, &range) == 0;
}

Burst &Air::beginBurst(double start, Tuning tuning, float amplitude) {
    for (lane = 0; !lock(lane, F_WRLCK); lane++) {
        if (lane + 1 == shared->lanes.size()) {
            throw std::runtime_error("four virtual radios are already transmitting on this air");
        }
    }
    auto &bursts = shared->lanes[lane].bursts;
    const std::uint32_t number = ++shared->lanes[lane].burstCount;
    for (Burst &earlier : bursts) {
        // What a killed transmitter left queued never went out, nor did anything before a reboot.
        const auto played = static_cast<std::int64_t>((start - earlier.start) * earlier.rate);
        earlier.committed = std::clamp<std::int64_t>(played, 0, earlier.committed);
    }
    const Burst &previous = bursts[(number - 1) % bursts.size()];
    Burst &burst = bursts[number % bursts.size()];
    burst.committed = 0;
    burst.start = start;
    burst.rate = tuning.rate;
    burst.centre = tuning.centre;
    burst.amplitude = amplitude;
    burst.ringOffset = (previous.ringOffset + previous.committed) % ringSize;
    return burst;
}

void Air::endBurst() const { lock(lane, F_UNLCK); }

void Air::put(const Burst &burst, size_t channel, std::int64_t index, Sample value) {
    shared->lanes[lane].ring[channel][(burst.ringOffset + index) % ringSize] = {
        static_cast<std::int16_t>(value.real() * fullScale),
        static_cast<std::int16_t>(value.imag() * fullScale)};
}

void Air::listen(size_t channel, Tuning tuning, double start, std::vector<Sample> &heard) {
    for (const Lane &from : shared->lanes) {
        for (const Burst &burst : from.bursts) {
            const double sentUntil =
                burst.start + static_cast<double>(burst.committed) / burst.rate;
            const double end = start + static_cast<double>(heard.size()) / tuning.rate;
            const bool inBand =
                std::abs(burst.centre - tuning.centre) < std::max(burst.rate, tuning.rate) / 2;
            if (burst.committed > 0 && inBand && start < sentUntil && end > burst.start) {
                hear(from, burst, channel, tuning, start, heard);
            }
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

void Air::hear(const Lane &from, const Burst &burst, size_t channel, Tuning tuning, double start,
               std::vector<Sample> &heard) {
    const double step = burst.rate / tuning.rate;
    // Transmitters that differ only by their crystals share a filter.
    designFilter(std::max(std::round(1e3 * step) / 1e3, 1.0));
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
            const auto &parts = from.ring[channel][(burst.ringOffset + index) % ringSize];
            source[i] = Sample(parts[0], parts[1]) * Sample(turn);
        }
    }

    // A timed transmitter is silent for most of the time.
    if (std::all_of(source.begin(), source.end(), [](Sample value) { return value == Sample(); })) {
        return;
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
