// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/antenna.h"

namespace gr::pcpm {
namespace {

constexpr int kLongestSmoothPulse = 100; // symbols; no burst is under twice that

} // namespace

Antenna::Antenna(const BurstDecoder& decoder, double max_offset)
    : d_blanker(decoder.format().link().cpm().sps(), kLongestSmoothPulse),
      d_detector(decoder.format().link().cpm(), decoder.preamble(), max_offset,
                 decoder.format().version().least_match, decoder.format().version().under_noise)
{
}

void Antenna::push(const Sample* samples, size_t count, bool final)
{
    d_buffer.append(samples, count);
    d_blanker.advance(d_buffer, final);
}

void Antenna::clear()
{
    d_buffer.clear();
    d_blanker.restart();
    search_from(0);
}

const std::optional<Detection>& Antenna::detection(bool final)
{
    if (!d_detection)
        d_detection = d_detector.next(heard(), final);
    return d_detection;
}

void Antenna::search_from(int64_t sample)
{
    d_detection.reset();
    d_detector.restart(sample);
}

void Antenna::release_before(int64_t sample)
{
    d_buffer.release_before(std::min(sample - d_detector.history(), d_blanker.oldest_sample()));
    d_blanker.release_before(sample);
}

} // namespace gr::pcpm
