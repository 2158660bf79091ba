// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>
#include <gnuradio/pcpm/stream_block.h>

namespace gr::pcpm {

/// Bits, one to a byte, into Gray indices 0 to M - 1: the index whose Gray code the m bits are.
class gray_mapper : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<gray_mapper>;
    static sptr make(const Cpm& cpm);
};

/// The inverse of gray_mapper.
class gray_demapper : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<gray_demapper>;
    static sptr make(const Cpm& cpm);
};

/// Gray indices into CPM symbols 0 to M - 1, by the scheme's mapping.
class cpe_encoder : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<cpe_encoder>;
    static sptr make(const Cpm& cpm);
};

/// Symbols 0 to M - 1 into sps unit-amplitude samples each.
class cpm_modulator : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<cpm_modulator>;
    static sptr make(const Cpm& cpm);
};

/// Synchronised samples into one LLR per bit.
class cpm_soft_demod : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<cpm_soft_demod>;
    /// \param noise_var per complex sample; estimated when empty
    /// \param known_start the stream starts in state 0
    /// \param frame_symbols above 0, each frame comes out without waiting for the next
    static sptr make(const Cpm& cpm, std::optional<double> noise_var = {}, bool known_start = true,
                     int frame_symbols = 0);

    virtual void set_noise_var(std::optional<double> noise_var) = 0;
    /// The value in use: given, or the latest estimate relative to the signal's power.
    virtual double noise_var() const = 0;
};

} // namespace gr::pcpm
