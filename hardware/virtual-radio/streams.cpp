#include "streams.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <algorithm>
#include <thread>
#include <utility>

namespace {

// A receiver hears the air this much late, so that its filter never needs samples yet to be sent.
constexpr double latency = 0.005;
constexpr double hiccupSeconds = 0.1;

void sleepFor(double seconds) {
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

} // namespace

float amplitudeOf(double decibels) { return static_cast<float>(std::pow(10, decibels / 20)); }

std::string silenceReport(std::int64_t sent, std::int64_t lastSignal, double rate) {
    const auto silent = static_cast<double>(std::max<std::int64_t>(0, sent - lastSignal));
    return "off air after " + std::to_string(std::lround(1e3 * silent / rate)) + " ms of silence: ";
}

Stream::Stream(const Habits &habits, std::vector<size_t> channels)
    : habits(habits), channels(std::move(channels)), air(habits.airPath),
      log(habits.logPath, std::ios::app) {}

Stream::~Stream() { log << "closed" << std::endl; }

std::int64_t Stream::clockSample() const {
    return static_cast<std::int64_t>((now() - start) * tuning.rate);
}

bool Stream::waitFor(std::int64_t sample, long timeoutUs) const {
    const double needed = static_cast<double>(sample - clockSample()) / tuning.rate;
    const double allowed = habits.ignoresTimeout ? INFINITY : static_cast<double>(timeoutUs) * 1e-6;
    sleepFor(std::min(needed, allowed));
    return needed <= allowed;
}

std::optional<int> Stream::fault(int hiddenFailure) {
    while (active && now() - start >= habits.stallAt) {
        sleepFor(1);
    }
    if (!active || now() - start >= habits.vanishAt) {
        sleepFor(0.001);
        return habits.hidesFailure ? hiddenFailure : SOAPY_SDR_STREAM_ERROR;
    }
    if (habits.spuriousTimeouts && random() % 4 == 0) {
        return SOAPY_SDR_TIMEOUT;
    }
    return std::nullopt;
}

bool Stream::hiccups() {
    return now() - start >= habits.hiccupAt && !std::exchange(hiccupped, true);
}

size_t Stream::transferSize(size_t asked) {
    const size_t most = std::min(asked, habits.mtu);
    return habits.shortTransfers ? 1 + random() % most : most;
}

void Receiver::activate(Tuning newTuning, double gainDb) {
    tuning = newTuning;
    amplitude = amplitudeOf(gainDb - habits.lossDb);
    std::normal_distribution<float> normal(0, amplitudeOf(habits.noiseDbfs - 3.01));
    noise.resize(1 << 18);
    std::generate(noise.begin(), noise.end(),
                  [&] { return Sample(normal(random), normal(random)); });
    start = now();
    position = 0;
    active = true;
    log << "receiving" << std::endl;
}

void Receiver::delayUntil(double time) {
    // A start that is already past is never carried out.
    active = time > now();
    start = time;
}

int Receiver::read(void *const *buffers, size_t asked, int &flags, long long &timeNs,
                   long timeoutUs) {
    if (const auto error = fault(SOAPY_SDR_TIMEOUT)) {
        return *error;
    }
    if (std::exchange(owesOverflow, false)) {
        return SOAPY_SDR_OVERFLOW;
    }
    const bool hiccup = hiccups();
    if (hiccup || clockSample() - position > static_cast<std::int64_t>(habits.queuedSamples)) {
        position = clockSample() + (hiccup ? std::lround(hiccupSeconds * tuning.rate) : 0);
        log << "overflow" << std::endl;
        owesOverflow = habits.overflow == Overflow::reportedLate;
        if (habits.overflow == Overflow::reported) {
            return SOAPY_SDR_OVERFLOW;
        }
    }

    // Samples reach the host a whole buffer at a time.
    const auto mtu = static_cast<std::int64_t>(habits.mtu);
    const std::int64_t bufferEnd = (position / mtu + 1) * mtu;
    if (!waitFor(bufferEnd, timeoutUs)) {
        return SOAPY_SDR_TIMEOUT;
    }
    const size_t count = transferSize(std::min<size_t>(asked, bufferEnd - position));
    const double elapsed = static_cast<double>(position) / tuning.rate;
    for (size_t i = 0; i < channels.size(); i++) {
        heard.assign(count, {});
        air.listen(channels[i], tuning, start + elapsed - latency, heard);
        digitise(static_cast<Sample *>(buffers[i]));
    }
    flags = 0;
    if (habits.timestamps && (channels.size() == 1 || habits.timestampsWithTwoChannels)) {
        flags = SOAPY_SDR_HAS_TIME;
        timeNs = habits.clockAt(start + habits.timestampSpeed * elapsed - latency);
    }
    position += static_cast<std::int64_t>(count);
    return static_cast<int>(count);
}

void Receiver::digitise(Sample *output) {
    const auto levels = static_cast<float>(1 << (habits.bits - 1));
    const auto quantise = [&](float part) {
        return std::clamp(std::rint(part * levels), -levels, levels - 1) / levels;
    };
    // Two looks into one table of noise, from random places, never repeat for long.
    const size_t first = random();
    const size_t second = random();
    for (size_t i = 0; i < heard.size(); i++) {
        const Sample hiss =
            noise[(first + i) % noise.size()] + noise[(second + 3 * i) % noise.size()];
        const Sample value =
            heard[i] * amplitude + hiss * static_cast<float>(M_SQRT1_2) + habits.dc;
        output[i] = {quantise(value.real()), quantise(value.imag())};
    }
}

void Transmitter::activate(Tuning newTuning, double gainDb) {
    tuning = newTuning;
    start = now();
    burst = &air.beginBurst(start, tuning, amplitudeOf(gainDb));
    written = accepted = 0;
    active = true;
    log << "on air: centre " << std::llround(tuning.centre) << ", gain above lowest " << gainDb
        << std::endl;
}

void Transmitter::deactivate() {
    if (!std::exchange(active, false)) {
        return;
    }
    if (habits.drainsOnDeactivate) {
        sleepFor(static_cast<double>(burst->committed - clockSample()) / tuning.rate);
    }
    burst->committed = std::min<std::int64_t>(burst->committed, clockSample());
    const std::int64_t dropped = std::max<std::int64_t>(0, lastSignal - burst->committed);
    const bool carrier = habits.holdsLastSample && last != Sample();
    log << silenceReport(burst->committed, lastSignal, tuning.rate) << "burst ends " << burstEnds
        << ", signal dropped " << dropped << ", beyond full scale " << beyondFullScale
        << ", carrier left " << carrier << std::endl;
    air.endBurst();
}

void Transmitter::idleUntil(std::int64_t sample) {
    for (; written < sample; written++) {
        for (size_t channel = 0; channel < maxChannels; channel++) {
            air.put(*burst, channel, written, habits.holdsLastSample ? last : Sample());
        }
    }
}

float Transmitter::convert(float part) {
    if (std::abs(part) < 1) {
        return part;
    }
    beyondFullScale++;
    return habits.wrapsAtFullScale ? std::remainder(part, 2.0F) : std::clamp(part, -1.0F, 1.0F);
}

int Transmitter::write(const void *const *buffers, size_t asked, int flags, long long timeNs,
                       long timeoutUs) {
    if (const auto error = fault(3)) {
        return *error;
    }
    if (asked == 0) {
        return SOAPY_SDR_TIMEOUT;
    }
    const size_t count = transferSize(asked);
    const bool isTimed = (flags & SOAPY_SDR_HAS_TIME) != 0 && habits.timedTransmission;
    if (isTimed) {
        const std::int64_t due = std::llround((habits.timeOfClock(timeNs) - start) * tuning.rate);
        isLate = due < std::max(written, clockSample());
        if (isLate) {
            owesTimeError = true;
            log << "late" << std::endl;
        } else {
            idleUntil(due);
        }
    }
    if (isLate) {
        isLate = (flags & SOAPY_SDR_END_BURST) == 0;
        return static_cast<int>(count);
    }
    const size_t queued = habits.queuedSamples + habits.transfersInFlight * habits.mtu;
    if (!waitFor(written + static_cast<std::int64_t>(count - queued), timeoutUs)) {
        return SOAPY_SDR_TIMEOUT;
    }
    const bool hiccup = hiccups();
    // A driver that has run dry fills all its transfers with silence, which must go out first.
    const auto inFlight = static_cast<std::int64_t>(habits.transfersInFlight * habits.mtu);
    if (hiccup || (!isTimed && written < clockSample() + inFlight / 2)) {
        underflowed = accepted > 0 || inFlight > 0;
        if (last != Sample()) {
            log << "underflow" << std::endl;
        }
        idleUntil(std::max(written, clockSample() + inFlight) +
                  std::lround((hiccup ? hiccupSeconds : latency) * tuning.rate));
    }

    const auto swallowed = std::lround(habits.swallowSeconds * tuning.rate);
    for (size_t i = 0; i < count; i++, written++, accepted++) {
        std::array<Sample, maxChannels> values = {};
        for (size_t stream = 0; stream < channels.size() && accepted >= swallowed; stream++) {
            const Sample value = static_cast<const Sample *>(buffers[stream])[i];
            values[channels[stream]] = {convert(value.real()), convert(value.imag())};
        }
        for (size_t channel = 0; channel < maxChannels; channel++) {
            air.put(*burst, channel, written, values[channel]);
        }
        last = values[channels[0]];
        lastSignal = last != Sample() ? written + 1 : lastSignal;
    }
    const auto unfinished =
        habits.sendsOnlyFullBuffers ? accepted % static_cast<std::int64_t>(habits.mtu) : 0;
    burst->committed = written - unfinished;
    if ((flags & SOAPY_SDR_END_BURST) != 0) {
        burstEnds++;
        owesAcknowledgement = habits.acknowledgesBurst;
    }
    return static_cast<int>(count);
}

int Transmitter::status(int &flags, long timeoutUs) {
    if (!habits.reportsStatus) {
        return SOAPY_SDR_NOT_SUPPORTED;
    }
    if (std::exchange(underflowed, false)) {
        return SOAPY_SDR_UNDERFLOW;
    }
    if (std::exchange(owesTimeError, false)) {
        return SOAPY_SDR_TIME_ERROR;
    }
    if (!owesAcknowledgement) {
        sleepFor(static_cast<double>(timeoutUs) * 1e-6);
    } else if (waitFor(written, timeoutUs)) {
        owesAcknowledgement = false;
        flags = SOAPY_SDR_END_BURST;
        return 0;
    }
    return SOAPY_SDR_TIMEOUT;
}
