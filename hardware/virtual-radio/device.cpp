// The virtual radio as SoapySDR sees it. Its settings take effect when a stream is activated.

#include "streams.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <map>

namespace {

// What a port costs outside its band.
constexpr double mismatchDb = 40;

// The channels of one direction share their settings.
struct Settings {
    double rate = 0;
    double frequency = 100e6;
    double bandwidth = 0;
    std::string antenna;
    std::map<std::string, double> gains;
    // Those of the open stream, which depend on its arguments.
    Habits habits = Habits(SoapySDR::Kwargs());
};

Stream *own(SoapySDR::Stream *stream) { return reinterpret_cast<Stream *>(stream); }

int directionOf(SoapySDR::Stream *stream) {
    return dynamic_cast<Transmitter *>(own(stream)) != nullptr ? SOAPY_SDR_TX : SOAPY_SDR_RX;
}

bool isListed(const SoapySDR::RangeList &values, double value) {
    return std::any_of(values.begin(), values.end(),
                       [&](const auto &listed) { return listed.maximum() == value; });
}

class VirtualRadio final : public SoapySDR::Device {
  public:
    explicit VirtualRadio(const SoapySDR::Kwargs &args)
        : habits(args), log(habits.logPath, std::ios::app) {
        for (const int direction : {SOAPY_SDR_TX, SOAPY_SDR_RX}) {
            settings[direction].antenna = habits.antennas[direction][0].name;
            // As the last program may have left a real one: at full gain.
            for (const auto &[name, range] : habits.gains[direction]) {
                settings[direction].gains[name] =
                    habits.gainsAreReductions ? range.minimum() : range.maximum();
            }
        }
    }

    std::string getDriverKey() const override { return habits.driverKey; }
    std::string getHardwareKey() const override { return habits.hardwareKey; }
    size_t getNumChannels(int direction) const override { return habits.channels[direction]; }
    bool getFullDuplex(int, size_t) const override { return habits.fullDuplex; }

    std::vector<std::string> listAntennas(int direction, size_t) const override {
        std::vector<std::string> names;
        for (const Port &port : habits.antennas[direction]) {
            names.push_back(port.name);
        }
        return names;
    }
    void setAntenna(int direction, size_t, const std::string &name) override {
        settings[direction].antenna = name;
    }
    std::string getAntenna(int direction, size_t) const override {
        return settings[direction].antenna;
    }

    std::vector<std::string> listGains(int direction, size_t) const override {
        std::vector<std::string> names;
        for (const auto &stage : habits.gains[direction]) {
            names.push_back(stage.first);
        }
        return names;
    }
    SoapySDR::Range getGainRange(int direction, size_t, const std::string &name) const override {
        const GainStages &stages = habits.gains[direction];
        const auto found = std::find_if(stages.begin(), stages.end(),
                                        [&](const auto &stage) { return stage.first == name; });
        return found != stages.end() ? found->second : SoapySDR::Range();
    }
    void setGain(int direction, size_t, const std::string &name, double value) override {
        settings[direction].gains.at(name) = value;
        log << "gain " << name << ' ' << value << std::endl;
    }
    double getGain(int direction, size_t, const std::string &name) const override {
        return settings[direction].gains.at(name);
    }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &) const override {
        return habits.frequencies;
    }
    void setFrequency(int direction, size_t, const std::string &, double frequency,
                      const SoapySDR::Kwargs &) override {
        settings[direction].frequency = std::round(frequency);
    }
    double getFrequency(int direction, size_t, const std::string &) const override {
        return settings[direction].frequency;
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        return habits.masterClock > 0
                   ? SoapySDR::RangeList{{habits.rates[0].minimum(), habits.masterClock}}
                   : habits.rates;
    }
    double getMasterClockRate() const override { return habits.masterClock; }
    void setSampleRate(int direction, size_t, double rate) override {
        if (habits.masterClock > 0) {
            if (rate > habits.rates[0].maximum()) {
                throw std::runtime_error("no master clock is that fast");
            }
            habits.masterClock = std::max(habits.masterClock, rate);
        }
        if (rate < habits.lowestFreeRate && !isListed(habits.rates, rate)) {
            SoapySDR::log(SOAPY_SDR_WARNING, "that sample rate is ignored");
            rate = habits.lowestFreeRate;
        }
        for (const SoapySDR::Range &width : habits.bandwidths) {
            if (habits.takesOnlyListedBandwidths && width.maximum() <= rate) {
                settings[direction].bandwidth = width.maximum();
            }
        }
        settings[direction].rate = rate * (1 + habits.rateError);
    }
    double getSampleRate(int direction, size_t) const override { return settings[direction].rate; }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return habits.bandwidths; }
    void setBandwidth(int direction, size_t, double bandwidth) override {
        const SoapySDR::RangeList &widths = habits.bandwidths;
        const bool known = !habits.takesOnlyListedBandwidths || isListed(widths, bandwidth);
        settings[direction].bandwidth = known ? bandwidth : widths[0].maximum();
    }
    double getBandwidth(int direction, size_t) const override {
        return settings[direction].bandwidth;
    }

    std::vector<std::string> getStreamFormats(int, size_t) const override {
        return {SOAPY_SDR_CF32};
    }
    size_t getStreamMTU(SoapySDR::Stream *stream) const override {
        return settings[directionOf(stream)].habits.mtu;
    }

    bool hasHardwareTime(const std::string &) const override { return habits.timedTransmission; }
    long long getHardwareTime(const std::string &) const override { return habits.clockAt(now()); }

    SoapySDR::Stream *setupStream(int direction, const std::string &format,
                                  const std::vector<size_t> &asked,
                                  const SoapySDR::Kwargs &args) override {
        const auto channels = asked.empty() ? std::vector<size_t>{0} : asked;
        if (format != SOAPY_SDR_CF32 ||
            *std::max_element(channels.begin(), channels.end()) >= habits.channels[direction]) {
            throw std::runtime_error("the virtual radio streams CF32, on the channels that it has");
        }
        Habits &chosen = settings[direction].habits = habits;
        // The radio that is like no other keeps its buffers short at a low rate.
        const double rate = settings[direction].rate;
        if (!habits.isImitation && rate > 0 && rate < 1e6) {
            chosen.mtu = static_cast<size_t>(rate / 250);
        }
        if (direction == SOAPY_SDR_TX && habits.kernelBuffers > 0) {
            if (args.count("bufflen") != 0 && !habits.ignoresBufflen) {
                chosen.mtu = std::stoul(args.at("bufflen"));
            }
            chosen.queuedSamples = habits.kernelBuffers * chosen.mtu;
            log << "queue " << chosen.queuedSamples << std::endl;
        }
        Stream *stream = direction == SOAPY_SDR_TX
                             ? static_cast<Stream *>(new Transmitter(chosen, channels))
                             : new Receiver(chosen, channels);
        return reinterpret_cast<SoapySDR::Stream *>(stream);
    }
    void closeStream(SoapySDR::Stream *stream) override { delete own(stream); }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t) override {
        const int direction = directionOf(stream);
        const Settings &chosen = settings[direction];
        auto *timed =
            habits.needsTimedStartForTwoChannels ? dynamic_cast<Receiver *>(own(stream)) : nullptr;
        if (flags != 0 && (flags != SOAPY_SDR_HAS_TIME || timed == nullptr)) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        if (flags == 0 && timed != nullptr && timed->channelCount() > 1) {
            throw std::runtime_error("two channels cannot start in step without a time");
        }
        if (!habits.fullDuplex && active[1 - direction]) {
            throw std::runtime_error("it is half duplex, and the other direction is streaming");
        }
        if (chosen.rate == 0 && habits.needsRateFirst) {
            throw std::runtime_error("the sample rate has not been set");
        }
        // A transmitter's gain counts from its lowest, and a receiver's from the middle of its
        // range.
        double gainDb = 0;
        for (const auto &[name, range] : habits.gains[direction]) {
            const double middle = (range.minimum() + range.maximum()) / 2;
            const double above =
                chosen.gains.at(name) - (direction == SOAPY_SDR_TX ? range.minimum() : middle);
            gainDb += habits.gainsAreReductions ? -above : above;
        }
        for (const auto &[name, band] : habits.antennas[direction]) {
            const bool matched =
                band.minimum() <= chosen.frequency && chosen.frequency <= band.maximum();
            gainDb -= name == chosen.antenna && !matched ? mismatchDb : 0;
        }
        log << "port " << chosen.antenna << ", filter " << std::llround(chosen.bandwidth)
            << std::endl;
        const double crystal = 1 + habits.ppm * 1e-6;
        own(stream)->activate(
            {(chosen.rate > 0 ? chosen.rate : 1e6) * crystal, chosen.frequency * crystal}, gainDb);
        active[direction] = true;
        if (flags != 0) {
            timed->delayUntil(habits.timeOfClock(timeNs));
        }
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        own(stream)->deactivate();
        active[directionOf(stream)] = false;
        return 0;
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t count, int &flags,
                   long long &timeNs, long timeoutUs) override {
        auto *receiver = dynamic_cast<Receiver *>(own(stream));
        return receiver != nullptr ? receiver->read(buffers, count, flags, timeNs, timeoutUs)
                                   : SOAPY_SDR_NOT_SUPPORTED;
    }
    int writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t count, int &flags,
                    long long timeNs, long timeoutUs) override {
        auto *transmitter = dynamic_cast<Transmitter *>(own(stream));
        return transmitter != nullptr ? transmitter->write(buffers, count, flags, timeNs, timeoutUs)
                                      : SOAPY_SDR_NOT_SUPPORTED;
    }
    int readStreamStatus(SoapySDR::Stream *stream, size_t &, int &flags, long long &,
                         long timeoutUs) override {
        auto *transmitter = dynamic_cast<Transmitter *>(own(stream));
        return transmitter != nullptr ? transmitter->status(flags, timeoutUs)
                                      : SOAPY_SDR_NOT_SUPPORTED;
    }

  private:
    Habits habits;
    std::ofstream log;
    std::array<Settings, 2> settings;
    std::array<bool, 2> active = {};
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    SoapySDR::Kwargs found = args;
    found["label"] = "marola's virtual radio";
    return {found};
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new VirtualRadio(args); }

const SoapySDR::Registry registration("marola_virtual", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
