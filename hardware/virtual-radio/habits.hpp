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

// The frequencies for which an antenna port is matched.
struct Port {
    std::string name;
    SoapySDR::Range band = {0, INFINITY};
};

using Ports = std::vector<Port>;

struct Habits {
    explicit Habits(const SoapySDR::Kwargs &args);

    bool isImitation = false;
    std::string driverKey = "marola_virtual";
    std::string hardwareKey = "virtual radio";
    // Arrays are indexed by SOAPY_SDR_TX and SOAPY_SDR_RX.
    std::array<size_t, 2> channels = {2, 2};
    std::array<GainStages, 2> gains = {GainStages{{"PA", {0, 40}}}, GainStages{{"LNA", {0, 60}}}};
    std::array<Ports, 2> antennas = {Ports{{"TX"}}, Ports{{"RX"}}};
    SoapySDR::RangeList frequencies = {{1e6, 6e9}};
    SoapySDR::RangeList rates = {{1e4, 20e6}};
    SoapySDR::RangeList bandwidths = {{2e5, 56e6}};
    // If not zero, only rates up to this clock are offered, and asking for more raises it.
    double masterClock = 0;
    // Below this, a rate that is not listed leaves the radio at this one.
    double lowestFreeRate = 0;
    size_t mtu = 8192;
    size_t queuedSamples = 1 << 19;
    // Buffers on their way to the radio, beyond the queue.
    size_t transfersInFlight = 0;
    // If not zero, a transmitter's queue is this many buffers, whose length `bufflen` may set.
    size_t kernelBuffers = 0;
    int bits = 12;
    float dc = 0;

    bool fullDuplex = true;
    // It has a clock that can be read, and sends a burst at the time that it is given.
    bool timedTransmission = true;
    bool timestamps = true;
    double timestampSpeed = 1;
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
    bool needsTimedStartForTwoChannels = false;
    bool gainsAreReductions = false;
    // A rate sets the widest filter below it, and an unlisted bandwidth sets the narrowest.
    bool takesOnlyListedBandwidths = false;

    bool shortTransfers = false;
    bool spuriousTimeouts = false;
    bool holdsLastSample = false;
    bool ignoresBufflen = false;
    double swallowSeconds = 0;
    double rateError = 0;
    double ppm = 0;
    double lossDb = 12;
    double noiseDbfs = -55;
    // Seconds after activation.
    double hiccupAt = INFINITY;
    double vanishAt = INFINITY;
    double stallAt = INFINITY;

    // Its clock counts nanoseconds by its own crystal, from a second before it was opened.
    double clockOrigin;
    long long clockAt(double time) const;
    double timeOfClock(long long nanoseconds) const;

    std::string airPath;
    std::string logPath;

  private:
    void imitate(const std::string &driver);
};
