// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/codeword_decoder.h"
#include "cpm/modulator.h"
#include "estimate/phase_fit.h"
#include "frontend/interference_filter.h"

namespace gr::pcpm {

/// What the receiver has learnt of one burst's channel. It passes from thread to thread.
struct ChannelEstimate {
    explicit ChannelEstimate(int sps);

    /// A power in the input, over the signal's.
    double interference_db(double power) const
    {
        return 10 * std::log10(power / std::pow(sync.amplitude(), 2));
    }

    Synchroniser sync;
    Placement placement;
    bool filtered = false;       ///< the input needs the channel filter
    bool echoes = false;         ///< ... and the equaliser
    bool agile = false;          ///< the carrier is not steady
    bool followed_agile = false; ///< ... and the track has stopped following it
    bool high_snr = false;       ///< strong enough for a shortcut, and with the right index
    ChannelTaps taps;
    double walk = 0; ///< radians a symbol, with what a wrong index adds
    FrequencyTrend trend;
};

/// Synchronises and decodes one burst at a time; one thread's worth of memory.
///
/// It measures the channel on the preamble and the header, takes the cheapest way that fits, and
/// tries the others only if that fails.
class BurstDecoder
{
public:
    /// Symbols after the header that read_header() wants, for its filters.
    static constexpr int kHeaderTail = 16;

    explicit BurstDecoder(const Link& link);
    const BurstFormat& format() const { return d_words.format(); }
    /// What the detector looks for; it starts after the ramp.
    std::vector<Sample> preamble() const;

    /// False if the detection is plainly no burst. Else it fills in the header or the fate.
    bool read_header(const SampleView& input, const Detection& detection, ChannelEstimate& channel,
                     Burst& burst);
    /// Continues with the \p channel that read_header() left.
    void read_payload(const SampleView& input, ChannelEstimate& channel, bool monitor,
                      Deadline deadline, Burst& burst);

private:
    struct Outcome {
        DecodeStatus status;
        bool last_pilot_seen = false;
        double noise_var = 1;
        double frequency = 0;              ///< cycles per symbol, in the block's middle
        bool agile_tried = false;          ///< in earnest
        std::optional<double> index_error; ///< if it was measured
    };
    struct Survey {
        ChannelTaps taps;
        PhaseFit phase;
    };

    ReferenceSegment known(int end);
    Sample* known_from(int symbol);
    bool acquire(const SampleView& input, const Detection& detection, ChannelEstimate& channel);
    std::optional<Header> steady_header(const FilteredSamples& input, ChannelEstimate& channel);
    std::optional<Header> rough_header(const SampleView& clean, const Detection& detection,
                                       ChannelEstimate& channel, bool& plausible);
    std::optional<Header> parsed_header() const;
    void make_header_known(const Header& header);
    Survey survey(const SampleView& input, ChannelEstimate& channel, int end);
    double walk_with_index(const PhaseFit& fit) const;
    Detection refined(const Detection& detection, const ChannelEstimate& channel) const;
    void adopt(const ChannelTaps& taps, ChannelEstimate& channel) const;
    void learn_from_header(const SampleView& source, const SampleView& clean,
                           ChannelEstimate& channel, Burst& burst);

    void acquire_again(const SampleView& clean, const Header& header, ChannelEstimate& channel);
    void acquire_on_header(const SampleView& source, const Detection& detection,
                           ChannelEstimate& channel);
    FilteredSamples received(const SampleView& plain, const ChannelEstimate& channel);
    DecodeStatus checked(const CodewordLayout& word, DecodeStatus status);
    Outcome decode_block(const SampleView& input, const CodewordLayout& word,
                         ChannelEstimate& channel, uint8_t* bits, Burst& burst, Burst* monitored);
    SampleView cleaned(const SampleView& input, int first, const CodewordLayout& word,
                       ChannelEstimate& channel, Burst& burst);
    Outcome try_shortcut(const SampleView& input, const CodewordLayout& word,
                         ChannelEstimate& channel, uint8_t* bits, Burst& burst, Burst* monitored);
    Outcome try_with_restarts(const SampleView& input, const CodewordLayout& word,
                              ChannelEstimate& channel, uint8_t* bits, Burst& burst,
                              Burst* monitored);
    Outcome try_steady(const FilteredSamples& input, const CodewordLayout& word,
                       ChannelEstimate& channel, const PilotFit& pilots, uint8_t* bits,
                       Burst* monitored);
    Outcome try_trackers(const SampleView& plain, const CodewordLayout& word,
                         ChannelEstimate& channel, uint8_t* bits, Burst* monitored);
    Outcome try_agile(const FilteredSamples& input, const CodewordLayout& word,
                      ChannelEstimate& channel, Effort effort, uint8_t* bits, Burst* monitored);

    CodewordDecoder d_words;
    InterferenceFilter d_filter;
    int d_sps;
    ChannelEstimate d_before, d_trial;
    Cpe d_cpe;
    std::vector<CodewordLayout> d_layout;
    std::vector<uint8_t> d_bits, d_coded, d_packet;
    // From the burst's start to the end of the header's data; the samples have a margin of zeros.
    std::vector<uint8_t> d_known_symbols;
    std::vector<Sample> d_known;
    std::vector<double> d_known_phase, d_middle_of_pulse, d_cycles;
    std::vector<Sample> d_aligned, d_turned, d_expected, d_values, d_spare;
};

} // namespace gr::pcpm
