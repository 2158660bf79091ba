// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/antenna_combiner.h"
#include "burst/codeword_decoder.h"
#include "burst/known_symbols.h"
#include "estimate/channel_sounder.h"
#include "frontend/interference_filter.h"

namespace gr::pcpm {

/// What the header hands to the payload, and each code word to the next; it passes from thread to
/// thread. A payload is read word by word as the samples come, so that a burst which breaks off is
/// given up at its first bad word, whatever length its header promised.
struct BurstState {
    explicit BurstState(int sps);

    ChannelEstimate estimate;
    Conditions conditions;
    std::vector<CodewordLayout> layout;
    size_t words = 0; ///< decoded so far
    std::vector<uint8_t> bits;
    const Attempt* costliest = kAttempts; ///< that any of them needed

    const CodewordLayout& word() const { return layout[words]; } ///< the next
    bool last() const { return words + 1 == layout.size(); }
};

/// Synchronises and decodes one burst at a time, of those with one head; one thread's worth of
/// memory.
///
/// header_decoding.cc goes through kHeaderAttempts, and measures the channel on the preamble and
/// the header. payload_decoding.cc then goes through kAttempts for each code word.
class BurstDecoder
{
public:
    /// The attempt of this name is \p left_out, to show what it is worth.
    BurstDecoder(const Link& link, size_t head, std::string left_out);
    const BurstFormat& format() const { return d_format; }
    /// What the detector looks for; it starts after the ramp, and is 0 where nothing is known.
    std::vector<Sample> preamble() const;

    /// From a detection on, what read_header() wants; its filters need a little beyond the header.
    int64_t header_samples() const
    {
        return (format().header_codeword().end() + 16) * int64_t(d_sps);
    }

    /// Valid until the next call.
    SampleView combined(const std::array<SampleView, 2>& antennas, const Detection& detection);
    /// False if the detection is plainly no burst. Else it fills in the header or the fate. A
    /// header that is \p known stands, whatever is decoded.
    bool read_header(const SampleView& input, const Detection& detection,
                     std::optional<Header> known, BurstState& found, Burst& burst);
    /// Decodes the next code word, and brings \p state up to its end. False if it fails.
    /// \p input must reach kLookBack symbols before the word and kLookAhead beyond it, or to the
    /// burst's ends.
    bool read_word(const SampleView& input, BurstState& state, bool monitor, Deadline deadline,
                   Burst& burst);
    static constexpr int kLookBack = 1024, kLookAhead = 80;

private:
    // The header
    bool acquire(const SampleView& input, const Detection& detection, ChannelEstimate& channel);
    void acquire_on_header(const SampleView& source, const Detection& detection,
                           ChannelEstimate& channel);
    void acquire_equalised(const SampleView& clean, ChannelEstimate& channel);
    Detection refined(const ChannelEstimate& channel) const;
    bool sound_preamble(const SampleView& clean, const Detection& detection,
                        ChannelEstimate& channel, Conditions& known);
    std::optional<Header> decode_header(const FilteredSamples& input, const Attempt& attempt,
                                        Conditions& known);
    bool confirmed(const Header& header, const SampleView& source, const Detection& detection);
    bool worth_equalising(const ChannelTaps& taps) const;
    Sounding sound(const SampleView& input, ReferenceSegment known, ChannelEstimate& channel);
    void learn_from_header(const SampleView& source, const SampleView& clean, BurstState& found,
                           Burst& burst);

    // The payload
    FilteredSamples equalised(const SampleView& plain, const ChannelEstimate& channel);
    SampleView filtered(const SampleView& input, Filter filter, Burst& burst);
    bool attempt_word(const SampleView& input, const std::vector<Pilot>& pilots,
                      const Attempt& attempt, Burst& burst, Burst* monitored);
    const Attempt* decode_word(const SampleView& input, Burst& burst, Burst* monitored);
    bool applies(const Attempt& attempt, const Conditions& known) const
    {
        return !known.too_weak && attempt.applies(known) && d_left_out != attempt.name;
    }

    BurstFormat d_format;
    std::string d_left_out;
    Equaliser d_equaliser;
    CodewordDecoder d_words;
    std::optional<AntennaCombiner> d_combiner;
    InterferenceFilter d_filter;
    Synchroniser d_sync;
    ChannelSounder d_sounder;
    KnownSymbols d_known;
    int d_sps;

    ChannelEstimate d_trial;         // the copy that an attempt works on
    bool d_looked_for_fades = false; // in the word in hand
    ChannelTaps d_fitted;            // to that word, by its attempts so far
    BurstState* d_state = nullptr;   // during read_word()
    std::vector<uint8_t> d_packet;
    std::vector<Sample> d_aligned, d_turned, d_values;
};

} // namespace gr::pcpm
