// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/burst_decoder.h"
#include "burst/header_code.h"

namespace gr::pcpm {
namespace {

/// 0.25 degrees of phase noise a symbol; 2e-7 cycles per symbol squared; 60 ppm.
constexpr TrackModel kChannel{0.25 * kPi / 180, 2 * kPi * 2e-7, 60e-6};
constexpr int kNodeSymbols = 48;
constexpr int kRamp = BurstFormat::kRampSymbols;
/// A pilot is replaced by its own waveform at this amplitude, which pins the trellis to its states.
constexpr float kPinned = 16;
constexpr size_t kMonitoredSymbols = 256;

} // namespace

BurstDecoder::BurstDecoder(const Link& link)
    : d_format(link), d_codes(link.code()), d_loop(link.cpm()), d_sps(link.cpm().sps()),
      d_lead_in(d_format.header_block().first * d_sps),
      d_pilot(d_format.known_pilot_symbols() * d_sps),
      d_header_state(d_format.lead_in_waveform(d_lead_in.data())), d_cpe(link.cpm().trellis())
{
}

std::vector<Sample> BurstDecoder::preamble() const
{
    return {d_lead_in.begin() + kRamp * d_sps, d_lead_in.end()};
}

Synchroniser BurstDecoder::make_synchroniser() const
{
    return {int(d_sps), kChannel, kNodeSymbols};
}

Stretch BurstDecoder::pilot(int end)
{
    d_format.pilot_waveform(end, d_pilot.data());
    return {end - d_format.known_pilot_symbols(), d_format.known_pilot_symbols(), d_pilot.data()};
}

void BurstDecoder::load_block(const SampleView& input, const Block& block, Synchroniser& sync,
                              bool repeatedly)
{
    const size_t symbols = block.end() - block.first;
    sync.align(input, block.first, int(symbols), grown(d_aligned, symbols * d_sps));
    for (int run = 1; run <= block.runs; ++run) {
        const Stretch known = pilot(block.run_first(run));
        std::transform(d_pilot.begin(), d_pilot.end(),
                       &d_aligned[(known.first - block.first) * d_sps],
                       [](Sample x) { return x * kPinned; });
    }
    const int state = block.family == CodeFamily::header
                          ? d_header_state
                          : d_format.pilot_waveform(block.first, nullptr);
    d_loop.load({d_aligned.data(), symbols, {1, sync.noise_var()}, {state, block.first}},
                repeatedly);
}

void BurstDecoder::retrack(const Block& block, Synchroniser& sync)
{
    for (int run = 0; run < block.runs; ++run) {
        const int first = block.run_first(run), symbols = block.run_length(run);
        const size_t at = (first - block.first) * d_sps;
        sync.track().forget(first, first + symbols);
        sync.observe(&d_aligned[at], {first, symbols, &d_mean[at]});
    }
    sync.track().smooth();
}

DecodeStatus BurstDecoder::decode_block(const SampleView& input, const Block& block,
                                        Synchroniser& sync, uint8_t* bits, Burst* monitored)
{
    const int m = d_format.link().cpm().m();
    d_runs.clear();
    for (int run = 0, left = block.n; run < block.runs; left -= d_runs[run++].count) {
        d_runs.push_back(
            {(block.run_first(run) - block.first) * m, std::min(left, block.run_length(run) * m)});
        sync.follow(input, pilot(block.run_first(run + 1)));
    }
    sync.track().forget(-1e18,
                        block.first - 16000); // a long burst's distant past says nothing more
    sync.track().smooth();
    for (int run = 1; run <= block.runs; ++run)
        d_last_pilot_seen = sync.calibrate(input, pilot(block.run_first(run))) <
                            2.5 * sync.noise_var() + 0.02 * double(d_sps);

    // Pilots alone serve well above the threshold. Near it, the demodulator's soft decisions, and
    // through them the decoder's, refine the track between passes.
    CodeBook::Entry& entry = d_codes[block];
    const Code& code = *entry.code;
    const bool iterative = code.iterations_per_pass() > 0;
    const int per_pass = iterative ? code.iterations_per_pass() : code.default_iterations() * 4 / 5;
    const int passes = iterative ? code.default_iterations() * 3 / (2 * per_pass) : 5;
    const auto refines_after = [&](int pass) {
        return pass + 1 < passes && (pass == 0 ? iterative && block.family != CodeFamily::header
                                               : (pass & (pass - 1)) == 0);
    };
    d_loop.start(entry.decoder(), d_runs);
    load_block(input, block, sync, iterative && !refines_after(0));
    for (int pass = 0; pass < passes; ++pass) {
        const bool refine = refines_after(pass);
        d_loop.demodulate(refine ? grown(d_mean, d_aligned.size()) : nullptr);
        const bool certain = d_loop.decode(per_pass);
        if (monitored && pass == 0) {
            monitored->llr.assign(d_loop.code_llr(), d_loop.code_llr() + block.n);
            monitored->aligned.assign(d_aligned.data(),
                                      d_aligned.data() +
                                          std::min<size_t>(kMonitoredSymbols, block.run_length(0)) *
                                              d_sps);
        }
        if (certain)
            break;
        if (refine) {
            retrack(block, sync);
            load_block(input, block, sync, !refines_after(pass + 1));
        }
    }
    entry.decoder().read(bits, nullptr);
    return d_loop.status();
}

bool BurstDecoder::read_header(const SampleView& input, const Detection& detection,
                               Synchroniser& sync, Burst& burst)
{
    const Trellis& t = d_format.link().cpm().trellis();
    sync.acquire(input, detection, {kRamp, d_format.preamble_symbols(), &d_lead_in[kRamp * d_sps]});
    // Tones and other people's data match the preamble a little, and leave the rest as noise.
    if (sync.esn0_db() < -6 || t.event_energy / sync.noise_var() < 0.4)
        return false;

    const Block block = d_format.header_block();
    uint8_t bits[HeaderCode::kBits];
    decode_block(input, block, sync, bits, nullptr);
    HeaderBytes bytes;
    from_scrambled_bits(bits, bytes.data(), bytes.size());
    const std::optional<Header> header = parse_header(bytes);
    burst.fate = !header                         ? Burst::Fate::bad_header
                 : d_format.understands(*header) ? Burst::Fate::packet
                                                 : Burst::Fate::unsupported;
    burst.header = header.value_or(Header{});
    burst.rate = header ? d_format.rate_of(*header) : 0;
    burst.iterations = 0;
    burst.bytes.clear();
    burst.llr.clear();
    burst.aligned.clear();

    if (header) {
        // The header is now as good as a preamble.
        d_symbols.resize(block.data + block.data * t.params.m);
        uint8_t* coded = &d_symbols[block.data];
        std::fill_n(coded, block.data * t.params.m, 0);
        d_codes[block].code->encode(bits, coded);
        d_cpe.reset(d_header_state);
        d_cpe.encode(coded, block.data, d_symbols.data());
        Modulator(t, d_header_state, block.first)
            .modulate(d_symbols.data(), block.data, grown(d_mean, block.data * d_sps));
        const Stretch known{block.first, block.data, d_mean.data()};
        sync.revisit(input, known);
        sync.calibrate(input, known);
    }
    burst.sample = sync.position(0);
    burst.samples = sync.position(block.end()) - burst.sample;
    burst.esn0_db = sync.esn0_db();
    burst.frequency = sync.frequency(block.first);
    return true;
}

void BurstDecoder::read_payload(const SampleView& input, Synchroniser& sync, bool monitor,
                                Burst& burst)
{
    d_format.payload_blocks(burst.header, d_blocks);
    const size_t k = d_format.link().k(), length = burst.header.length;
    grown(d_bits, d_blocks.size() * k);
    burst.fate = Burst::Fate::bad_payload;
    burst.complete = false;
    burst.iterations = 0;
    for (size_t i = 0; i < d_blocks.size(); ++i) {
        const DecodeStatus status = decode_block(input, d_blocks[i], sync, &d_bits[i * k],
                                                 monitor && i == 0 ? &burst : nullptr);
        burst.iterations = std::max(burst.iterations, status.iterations);
        burst.esn0_db = sync.esn0_db();
        if (i == 0 && status.converged)
            burst.frequency = sync.frequency(d_blocks[0].first + d_blocks[0].data / 2.0);
        if (!status.converged && i + 1 < d_blocks.size())
            return;
    }
    burst.samples = sync.position(d_blocks.back().end() + kRamp) - burst.sample;

    burst.bytes.resize(length + kCrcBytes);
    from_scrambled_bits(d_bits.data(), burst.bytes.data(), burst.bytes.size());
    uint32_t crc = 0;
    for (size_t i = length; i < burst.bytes.size(); ++i)
        crc = crc << 8 | burst.bytes[i];
    const bool intact = crc == payload_crc(burst.bytes.data(), length);
    burst.bytes.resize(intact ? length : 0);
    burst.fate = intact ? Burst::Fate::packet : Burst::Fate::bad_payload;
    burst.complete = intact && d_last_pilot_seen;
}

} // namespace gr::pcpm
