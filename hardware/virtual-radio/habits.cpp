#include "habits.hpp"

#include <SoapySDR/Constants.h>

#include <filesystem>
#include <stdexcept>
#include <unistd.h>

// These follow the sources of the drivers, not measurements of the radios.
void Habits::imitate(const std::string &driver) {
    if (driver == "hackrf") {
        channels = {1, 1};
        gains = {GainStages{{"VGA", {0, 47}}, {"AMP", {0, 14}}},
                 GainStages{{"LNA", {0, 40}}, {"VGA", {0, 62}}, {"AMP", {0, 14}}}};
        antennas = {{{"TX/RX"}, {"TX/RX"}}};
        frequencies = {{0, 7250e6}};
        rates.clear();
        for (int megahertz = 1; megahertz <= 20; megahertz++) {
            rates.emplace_back(megahertz * 1e6, megahertz * 1e6);
        }
        mtu = 131072;
        queuedSamples = 15 * mtu;
        bits = 8;
        dc = 0.05F;
        timestamps = drainsOnDeactivate = false;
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
        timestamps = false;
    } else if (driver == "plutosdr") {
        channels = {1, 1};
        gains = {GainStages{{"PGA", {0, 89}}}, GainStages{{"PGA", {0, 73}}}};
        antennas = {{{"A"}, {"A_BALANCED"}}};
        frequencies = {{70e6, 6e9}};
        rates = {{65105, 61.44e6}};
        mtu = 4096;
        dc = 0.01F;
        overflow = Overflow::silent;
        timestamps = reportsStatus = drainsOnDeactivate = false;
        sendsOnlyFullBuffers = wrapsAtFullScale = ignoresTimeout = hidesFailure = true;
    } else if (driver == "lime") {
        gains = {GainStages{{"PAD", {0, 52}}},
                 GainStages{{"TIA", {0, 12}}, {"LNA", {0, 30}}, {"PGA", {-12, 19}}}};
        antennas = {{{"BAND1", "BAND2"}, {"LNAH", "LNAL", "LNAW"}}};
        frequencies = {{30e6, 3800e6}};
        rates = {{1e5, 61.44e6}};
        mtu = 1020;
        overflow = Overflow::silent;
        drainsOnDeactivate = false;
        needsRateFirst = true;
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
        antennas = {{{"TX/RX"}, {"RX2", "TX/RX"}}};
        frequencies = {{70e6, 6e9}};
        rates = {{2e5, 56e6}};
        mtu = 2040;
        acknowledgesBurst = true;
    } else {
        throw std::runtime_error("like= takes hackrf, rtlsdr, plutosdr, lime, bladerf or uhd");
    }
}

Habits::Habits(const SoapySDR::Kwargs &args) {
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
        imitate(args.at("like"));
    }
    read("short", shortTransfers);
    read("timeouts", spuriousTimeouts);
    read("hold", holdsLastSample);
    read("swallow", swallowSeconds);
    read("rate_error", rateError);
    read("ppm", ppm);
    read("loss", lossDb);
    read("noise", noiseDbfs);
    read("hiccup_at", hiccupAt);
    read("vanish_at", vanishAt);
    read("stall_at", stallAt);
    const auto usual =
        std::filesystem::temp_directory_path() / ("marola-air-" + std::to_string(getuid()));
    airPath = text("air", usual);
    logPath = text("log", "");
}
