// The air between virtual radios: a mapped file that holds, for each transmitter, a ring of samples
// and their timeline.
#pragma once

#include <array>
#include <atomic>
#include <complex>
#include <cstdint>
#include <string>
#include <vector>

using Sample = std::complex<float>;

constexpr size_t maxChannels = 2;

// Seconds on a clock that all processes of the machine share.
double now();

// One activation of a transmitter. Its sample i is on the air at start + i / rate.
struct Burst {
    double start;
    double rate;
    double centre;
    float amplitude;
    std::int64_t ringOffset;
    // The samples that will go out. Zero while the other fields are being set.
    std::atomic<std::int64_t> committed;
};

// What a receiver listens to.
struct Tuning {
    double rate;
    double centre;
};

class Air {
  public:
    explicit Air(const std::string &path);
    ~Air();
    Air(const Air &) = delete;
    Air &operator=(const Air &) = delete;

    // Up to four transmitters may be on the air at a time.
    Burst &beginBurst(double start, Tuning tuning, float amplitude);
    void endBurst() const;
    void put(const Burst &burst, size_t channel, std::int64_t index, Sample value);

    // Adds what is on the air, from the time `start` on, to `heard`.
    void listen(size_t channel, Tuning tuning, double start, std::vector<Sample> &heard);

  private:
    struct Lane;
    struct Shared;

    bool lock(size_t number, short type) const;
    void hear(const Lane &from, const Burst &burst, size_t channel, Tuning tuning, double start,
              std::vector<Sample> &heard);
    void designFilter(double stretch);

    int file = -1;
    Shared *shared = nullptr;
    size_t lane = 0;
    double filterStretch = 0;
    std::int64_t halfTaps = 0;
    std::vector<float> filter;
    std::vector<Sample> source;
};
