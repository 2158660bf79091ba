// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/antenna.h"

namespace gr::pcpm {
namespace {

/// In symbols. A longer one may be a burst; the shortest are twice as long, or 88 in version 3.
int longest_smooth_pulse(const BurstFormat& format) { return format.flex() ? 64 : 100; }

} // namespace

Antenna::Antenna(const std::deque<BurstDecoder>& decoders, double max_offset)
    : d_blanker(decoders[0].format().link().cpm().sps(), longest_smooth_pulse(decoders[0].format()))
{
    for (const BurstDecoder& decoder : decoders) {
        const BurstHead& head = decoder.format().head();
        d_searches.push_back({{decoder.format().link().cpm(),
                               decoder.preamble(),
                               max_offset,
                               {head.least_match, head.noise_nats, head.under_noise}},
                              head.sure_match,
                              decoder.header_samples()});
    }
    if (decoders[0].format().flex())
        d_quiet = d_searches.back().detector.quiet_spans();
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
    if (d_quiet)
        d_quiet->clear();
    search_from(0);
}

/// By one block.
void Antenna::advance(Search& search, bool final)
{
    using Quiet = QuietSpans::Quiet;
    const int64_t end = search.detector.block_end();
    const Quiet quiet = d_quiet ? search.detector.skip_if_quiet(*d_quiet, heard()) : Quiet::no;
    if (quiet == Quiet::no || (quiet == Quiet::so_far && final))
        search.found = search.detector.next(heard(), final, end);
    search.idle = search.detector.block_end() == end;
}

/// The detectors take their blocks in the order in which those end, so a short burst need not wait
/// for the search for a long one. But a doubtful detection may lie inside a longer head, and waits
/// as far as there are samples.
const std::optional<Detection>& Antenna::detection(bool final)
{
    for (Search& search : d_searches)
        search.idle = false;
    const auto is_ready = [&](const Search& search) { // a doubtful one must not hold up others
        return search.found && (final || search.found->match >= search.sure_match ||
                                search.found->sample + search.header_samples <= heard().end);
    };
    while (!d_detection) {
        Search *first = nullptr, *next = nullptr;
        for (Search& search : d_searches)
            if (is_ready(search) && (!first || search.found->sample < first->found->sample))
                first = &search;
        for (Search& search : d_searches)
            if (!search.found && !search.idle &&
                (!first || (first->found->match < first->sure_match &&
                            search.detector.pending() < first->found->sample)) &&
                (!next || search.detector.block_end() < next->detector.block_end()))
                next = &search;
        if (next) {
            advance(*next, final);
        } else if (first) {
            d_detection = std::exchange(first->found, std::nullopt);
            d_detection->pattern = size_t(first - d_searches.data());
        } else {
            break;
        }
    }
    return d_detection;
}

void Antenna::search_from(int64_t sample)
{
    d_detection.reset();
    for (Search& search : d_searches) {
        search.detector.restart(sample);
        search.found.reset();
    }
}

int64_t Antenna::pending() const
{
    int64_t oldest = d_detection ? d_detection->sample : INT64_MAX;
    for (const Search& search : d_searches)
        oldest = std::min(oldest, search.found ? search.found->sample : search.detector.pending());
    return oldest;
}

void Antenna::release_before(int64_t sample)
{
    int64_t oldest = d_blanker.oldest_sample();
    for (const Search& search : d_searches)
        oldest = std::min(oldest, sample - search.detector.history());
    d_buffer.release_before(oldest);
    d_blanker.release_before(sample);
}

} // namespace gr::pcpm
