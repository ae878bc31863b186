// The two directions of the virtual radio. Both run by the clock, so neither needs a thread.
#pragma once

#include "air.hpp"
#include "habits.hpp"

#include <fstream>
#include <optional>
#include <random>

float amplitudeOf(double decibels);

// The start of the log's line for the end of a transmission.
std::string silenceReport(std::int64_t sent, std::int64_t lastSignal, double rate);

class Stream {
  public:
    Stream(const Habits &habits, std::vector<size_t> channels);
    virtual ~Stream();
    Stream(const Stream &) = delete;
    Stream &operator=(const Stream &) = delete;

    virtual void activate(Tuning newTuning, double gainDb) = 0;
    virtual void deactivate() = 0;
    size_t channelCount() const { return channels.size(); }

  protected:
    // The radio's own count of samples since it was activated.
    std::int64_t clockSample() const;
    // False if the timeout passes before the clock reaches this sample.
    bool waitFor(std::int64_t sample, long timeoutUs) const;
    // The error that the habits call for now, if any. A stalled radio never returns.
    std::optional<int> fault(int hiddenFailure);
    // True once, at the time set for it.
    bool hiccups();
    size_t transferSize(size_t asked);

    const Habits &habits;
    std::vector<size_t> channels;
    Air air;
    std::ofstream log;
    std::mt19937 random;
    Tuning tuning = {};
    double start = 0;
    bool active = false;

  private:
    bool hiccupped = false;
};

class Receiver final : public Stream {
  public:
    using Stream::Stream;

    void activate(Tuning newTuning, double gainDb) override;
    // Makes an activation take effect only at this time of `now()`.
    void delayUntil(double time);
    void deactivate() override { active = false; }
    int read(void *const *buffers, size_t asked, int &flags, long long &timeNs, long timeoutUs);

  private:
    void digitise(Sample *output);

    std::int64_t position = 0;
    float amplitude = 1;
    bool owesOverflow = false;
    std::vector<Sample> heard;
    std::vector<Sample> noise;
};

class Transmitter final : public Stream {
  public:
    using Stream::Stream;
    ~Transmitter() override { deactivate(); }

    void activate(Tuning newTuning, double gainDb) override;
    void deactivate() override;
    int write(const void *const *buffers, size_t asked, int flags, long long timeNs,
              long timeoutUs);
    int status(int &flags, long timeoutUs);

  private:
    void idleUntil(std::int64_t sample);
    float convert(float part);

    Burst *burst = nullptr;
    std::int64_t written = 0;
    std::int64_t accepted = 0;
    std::int64_t lastSignal = 0;
    Sample last;
    bool underflowed = false;
    // The burst under way came after its time, and is dropped.
    bool isLate = false;
    bool owesTimeError = false;
    bool owesAcknowledgement = false;
    int burstEnds = 0;
    std::int64_t beyondFullScale = 0;
};
