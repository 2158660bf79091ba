// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "correct/constant_modulus_equaliser.h"
#include "frontend/pulse_blanker.h"
#include "frontend/tuner.h"
#include "stream/demodulator_pair.h"
#include "stream/word_search.h"

namespace gr::pcpm {

/// Which demodulators run. That for weak FSK costs far more.
enum class FskStrength { any, strong, weak };

struct BitReceiverOptions {
    double max_offset = 0.25; ///< symbol rates
    bool inverted = false;    ///< the spectrum is mirrored
    bool audio = false;       ///< the real parts are an FM receiver's output
    bool equalise = false;    ///< the signal is continuous, and has echoes
    FskStrength strength = FskStrength::any;
    bool afsk = false; ///< it comes from an AfskTuner
    Pace pace = Pace::thorough;
    BitHandler observer; ///< if set, it sees every piece too
};

/// Other people's signal into soft bits. The pieces that it reports join
/// without gap or overlap, one symbol for each symbol's time, and do not depend on how the input
/// is cut.
class BitReceiver
{
public:
    /// \p sync has the bits of a word that helps it to lock, if one is known.
    BitReceiver(const Cpm& cpm, const BitReceiverOptions& options, BitHandler handler,
                const std::vector<uint8_t>& sync = {});
    void push(const Sample* samples, size_t count);
    /// The stream has ended: reports all that is left. It takes no samples after that.
    void finish();

    /// Samples a symbol in SoftBits::aligned.
    int aligned_sps() const { return d_sps; }
    /// What the signal alone leaves open, with 0 first.
    const std::vector<Inversion>& inversions() const { return d_inversions; }
    /// Of a mirrored spectrum; 0 if that changes the labels in another way.
    Inversion mirroring() const { return d_mirroring; }
    /// The mapping depends on the phase, which only a known word tells. The bits are then the
    /// symbols' own, as with the mapping "natural".
    bool gives_symbols() const { return d_gives_symbols; }

private:
    void blank(const Sample* samples, size_t count, bool final);
    void take(const Sample* samples, size_t count);
    void advance(bool final);
    void splice(const SoftBits& piece);
    void fill_until(double sample);
    void hand_over(SoftBits piece);

    int d_m;
    int d_sps; // within
    double d_ratio;
    bool d_inverted, d_gives_symbols = false;
    std::vector<Inversion> d_inversions{0};
    Inversion d_mirroring = 0;
    BitHandler d_handler, d_observer;
    Tuner d_tuner;
    std::optional<PulseBlanker> d_blanker;
    SampleBuffer d_unblanked;
    int64_t d_taken = 0; // of those
    std::optional<ConstantModulusEqualiser> d_equaliser;
    std::optional<DemodulatorPair> d_demodulator;
    SampleBuffer d_buffer;
    std::vector<Sample> d_tuned;
    std::vector<float> d_zeros;
    double d_next = 0; // where the next symbol starts
    double d_period;
    double d_end = INFINITY; // of the stream, once that is known
};

} // namespace gr::pcpm
