#include "habits.hpp"

#include "air.hpp"

#include <SoapySDR/Constants.h>

#include <filesystem>
#include <stdexcept>
#include <unistd.h>

namespace {

SoapySDR::RangeList listed(std::initializer_list<double> values) {
    SoapySDR::RangeList ranges;
    for (const double value : values) {
        ranges.emplace_back(value, value);
    }
    return ranges;
}

} // namespace

// These follow the sources of the drivers, not measurements of the radios.
void Habits::imitate(const std::string &driver) {
    if (driver == "hackrf") {
        channels = {1, 1};
        gains = {GainStages{{"VGA", {0, 47}}, {"AMP", {0, 14}}},
                 GainStages{{"LNA", {0, 40}}, {"AMP", {0, 14}}, {"VGA", {0, 62}}}};
        antennas = {Ports{{"TX/RX"}}, Ports{{"TX/RX"}}};
        frequencies = {{0, 7250e6}};
        rates.clear();
        for (int megahertz = 1; megahertz <= 20; megahertz++) {
            rates.emplace_back(megahertz * 1e6, megahertz * 1e6);
        }
        mtu = 131072;
        queuedSamples = 15 * mtu;
        bits = 8;
        dc = 0.05F;
        transfersInFlight = 4;
        driverKey = "HackRF";
        fullDuplex = timedTransmission = timestamps = drainsOnDeactivate = false;
        sendsOnlyFullBuffers = wrapsAtFullScale = true;
    } else if (driver == "rtlsdr") {
        channels = {0, 1};
        gains[SOAPY_SDR_RX] = {{"TUNER", {0, 49.6}}};
        frequencies = {{24e6, 1764e6}};
        rates = {{225001, 300000}, {900001, 3.2e6}};
        mtu = 131072;
        queuedSamples = 15 * mtu;
        bits = 8;
        dc = 0.02F;
        timestampSpeed = 2;
    } else if (driver == "plutosdr") {
        channels = {1, 1};
        gains = {GainStages{{"PGA", {0, 89}}}, GainStages{{"PGA", {0, 73}}}};
        antennas = {Ports{{"A"}}, Ports{{"A_BALANCED"}}};
        driverKey = "PlutoSDR";
        frequencies = {{70e6, 6e9}};
        rates = {{65105, 61.44e6}};
        mtu = 4096;
        kernelBuffers = 4;
        dc = 0.01F;
        overflow = Overflow::silent;
        timedTransmission = timestamps = reportsStatus = drainsOnDeactivate = false;
        sendsOnlyFullBuffers = wrapsAtFullScale = ignoresTimeout = hidesFailure = true;
    } else if (driver == "lime") {
        gains = {GainStages{{"PAD", {0, 52}}},
                 GainStages{{"TIA", {0, 12}}, {"LNA", {0, 30}}, {"PGA", {-12, 19}}}};
        hardwareKey = "LimeSDR-USB";
        antennas = {Ports{{"BAND1", {0, 2e9}}, {"BAND2", {2e9, 3.8e9}}},
                    Ports{{"LNAH", {2e9, 3.8e9}}, {"LNAL", {0, 9e8}}, {"LNAW", {0, 2.6e9}}}};
        frequencies = {{30e6, 3800e6}};
        rates = {{1e5, 61.44e6}};
        mtu = 1020;
        overflow = Overflow::silent;
        drainsOnDeactivate = false;
        needsRateFirst = true;
    } else if (driver == "lime-mini") {
        imitate("lime");
        hardwareKey = "LimeSDR-Mini";
        channels = {1, 1};
        antennas = {Ports{{"BAND1", {2e9, 3.5e9}}, {"BAND2", {0, 2e9}}},
                    Ports{{"LNAH", {1.7e9, 3.5e9}}, {"LNAL_NC", {0, 0}}, {"LNAW", {0, 1.7e9}}}};
        frequencies = {{10e6, 3.5e9}};
        rates = {{1e5, 30.72e6}};
    } else if (driver == "sdrplay") {
        channels = {0, 1};
        gains[SOAPY_SDR_RX] = {{"IFGR", {20, 59}}, {"RFGR", {0, 9}}};
        frequencies = {{1e3, 2e9}};
        rates = listed({62500, 96e3, 125e3, 192e3, 250e3, 384e3, 500e3, 768e3, 1e6, 2e6, 10e6});
        lowestFreeRate = 2e6;
        driverKey = "SDRplay";
        bandwidths = listed({200e3, 300e3, 600e3, 1536e3, 5e6, 6e6, 7e6, 8e6});
        mtu = 65536;
        timedTransmission = timestamps = false;
        gainsAreReductions = takesOnlyListedBandwidths = true;
    } else if (driver == "bladerf") {
        gains = {GainStages{{"dsa", {-23, 66}}}, GainStages{{"full", {-15, 60}}}};
        frequencies = {{70e6, 6e9}};
        rates = {{520834, 61.44e6}};
        mtu = 4096;
        overflow = Overflow::reportedLate;
        timestampsWithTwoChannels = false;
        wrapsAtFullScale = acknowledgesBurst = true;
    } else if (driver == "uhd") {
        gains = {GainStages{{"PGA", {0, 89.75}}}, GainStages{{"PGA", {0, 76}}}};
        antennas = {Ports{{"TX/RX"}}, Ports{{"RX2"}, {"TX/RX"}}};
        frequencies = {{70e6, 6e9}};
        rates = {{2e5, 61.44e6}};
        masterClock = 16e6;
        mtu = 2040;
        acknowledgesBurst = needsTimedStartForTwoChannels = true;
    } else {
        throw std::runtime_error(
            "like= takes hackrf, rtlsdr, plutosdr, lime, lime-mini, sdrplay, bladerf or uhd");
    }
}

long long Habits::clockAt(double time) const {
    return std::llround((time - clockOrigin) * (1 + ppm * 1e-6) * 1e9);
}

double Habits::timeOfClock(long long nanoseconds) const {
    return clockOrigin + static_cast<double>(nanoseconds) * 1e-9 / (1 + ppm * 1e-6);
}

Habits::Habits(const SoapySDR::Kwargs &args) : clockOrigin(now() - 1) {
    const auto text = [&](const char *key, const std::string &otherwise) {
        return args.count(key) != 0 ? args.at(key) : otherwise;
    };
    const auto read = [&](const char *key, auto &field) {
        try {
            field = args.count(key) != 0 ? std::stod(args.at(key)) : field;
        } catch (const std::logic_error &) {
            throw std::runtime_error(std::string(key) + "= takes a number");
        }
    };
    if (args.count("like") != 0) {
        isImitation = true;
        imitate(args.at("like"));
    }
    read("short", shortTransfers);
    read("timeouts", spuriousTimeouts);
    read("hold", holdsLastSample);
    read("fixed_buffer", ignoresBufflen);
    read("swallow", swallowSeconds);
    read("rate_error", rateError);
    read("ppm", ppm);
    read("loss", lossDb);
    read("noise", noiseDbfs);
    read("hiccup_at", hiccupAt);
    read("vanish_at", vanishAt);
    read("stall_at", stallAt);
    const auto usual =
        std::filesystem::temp_directory_path() / ("marola-air2-" + std::to_string(getuid()));
    airPath = text("air", usual);
    logPath = text("log", "");
}
