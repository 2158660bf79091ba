// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Other people's signals: FSK of any kind, and the telemetry standards.
#include <gnuradio/pcpm/cpm.h>
#include <gnuradio/pcpm/stream_block.h>
#include <gnuradio/pcpm/telemetry.h>

namespace gr::pcpm {

/// Bits, one to a byte, into samples. At the end of the stream the last pulses are sent whole.
class cpm_tx : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<cpm_tx>;
    /// \param randomized the bits first pass IRIG 106's randomizer
    static sptr make(const Cpm& cpm, bool randomized = false);
};

struct SignalFacts {
    bool signal = false;         ///< there is one now; the rest is of the latest
    double frequency_offset = 0; ///< symbol rates
    double h = 0;
    double snr_db = 0; ///< Es/N0
};

/// Samples into a soft value for each bit, positive for 1, and 0 where there is no signal. It finds
/// carrier, timing and index by itself; the modulation's own index is only its first guess.
class cpm_rx : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<cpm_rx>;
    /// \param max_offset the carrier offset to search, in symbol rates
    /// \param inverted the spectrum is mirrored
    /// \param randomized undoes IRIG 106's randomizer
    /// \param equalise undoes the echoes on a continuous signal
    /// \param soft "symbols" for values from -1 to 1, as GNU Radio's decoders take them; or "llr"
    static sptr make(const Cpm& cpm, double max_offset = 0.25, bool inverted = false,
                     bool randomized = false, bool equalise = false,
                     const std::string& soft = "symbols");
    virtual SignalFacts measured() const = 0;
};

/// As cpm_rx, for a receiver's audio. That holds FSK's own levels, or with \p afsk two tones.
class audio_rx : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<audio_rx>;
    /// \param samp_rate, baud in Hz
    /// \param centre of AFSK's tones in Hz; 0 finds it
    /// \param inverted a 1 is the lower level, or the lower tone
    static sptr make(const Cpm& cpm, double samp_rate, double baud, bool afsk = false,
                     double centre = 0, bool inverted = false, const std::string& soft = "symbols");
    virtual SignalFacts measured() const = 0;
};

/// Frames of k bits into a marker and a randomized code word, for cpm_tx. Zeros complete the last.
class telemetry_framer : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<telemetry_framer>;
    static sptr make(const Framing& framing);
};

/// Samples into a PDU of bytes for each frame that decodes (port "pdus").
class telemetry_rx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<telemetry_rx>;
    static sptr make(const Cpm& cpm, const Framing& framing, double samp_rate = 1,
                     double max_offset = 0.25, bool equalise = false);
    virtual uint64_t frames() const = 0;
    /// Frames whose marker was found, and which did not decode.
    virtual uint64_t failures() const = 0;
};

} // namespace gr::pcpm
