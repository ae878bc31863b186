// What the virtual radio can do and how it misbehaves. README.md in this folder lists the
// arguments.
#pragma once

#include <SoapySDR/Types.hpp>

#include <array>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

using GainStages = std::vector<std::pair<std::string, SoapySDR::Range>>;

enum class Overflow { reported, reportedLate, silent };

struct Habits {
    explicit Habits(const SoapySDR::Kwargs &args);

    // Arrays are indexed by SOAPY_SDR_TX and SOAPY_SDR_RX.
    std::array<size_t, 2> channels = {2, 2};
    std::array<GainStages, 2> gains = {GainStages{{"PA", {0, 40}}}, GainStages{{"LNA", {0, 60}}}};
    std::array<std::vector<std::string>, 2> antennas = {{{"TX"}, {"RX"}}};
    SoapySDR::RangeList frequencies = {{1e6, 6e9}};
    SoapySDR::RangeList rates = {{1e4, 20e6}};
    size_t mtu = 8192;
    size_t queuedSamples = 1 << 19;
    int bits = 12;
    float dc = 0;

    bool timestamps = true;
    bool timestampsWithTwoChannels = true;
    Overflow overflow = Overflow::reported;
    bool reportsStatus = true;
    bool acknowledgesBurst = false;
    bool sendsOnlyFullBuffers = false;
    bool drainsOnDeactivate = true;
    bool wrapsAtFullScale = false;
    bool ignoresTimeout = false;
    bool hidesFailure = false;
    bool needsRateFirst = false;

    bool shortTransfers = false;
    bool spuriousTimeouts = false;
    bool holdsLastSample = false;
    double swallowSeconds = 0;
    double rateError = 0;
    double ppm = 0;
    double lossDb = 12;
    double noiseDbfs = -55;
    // Seconds after activation.
    double hiccupAt = INFINITY;
    double vanishAt = INFINITY;
    double stallAt = INFINITY;

    std::string airPath;
    std::string logPath;

  private:
    void imitate(const std::string &driver);
};
