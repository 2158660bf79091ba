// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/decoder.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// In radians a symbol: a good crystal, and walks to which an index 2% and 4% off add their own.
constexpr double kDegree = kPi / 180, kFirstWalk = 2.7 * kDegree;
constexpr std::array<double, 4> kWalks{0.4 * kDegree, 1.3 * kDegree, kFirstWalk, 4.8 * kDegree};
constexpr double kLeastWalkOdds = 4; // nats under the likeliest, with which another is tried too
/// A pulse's neighbours add this to its power, in quadrature.
constexpr double kNeighbours = 0.54;
constexpr int kSpoiled = 2; // symbols at each end
/// Of the power, what the known symbols explain: 0.25 at the threshold, and 0.07 in noise.
constexpr double kLeastKnownShare = 0.13;
/// Nats for each known symbol. A beacon at its threshold has 0.27.
constexpr double kLeastKnownNats = 0.1;
/// The long list has so many bits in all. The CRC is long enough for it, and each fourfold gains
/// 0.2 dB.
constexpr int kShortList = 32, kLongListBits = 1 << 18;
/// A code word must explain the LLRs by so many nats more than its payload has. A random word's
/// likelihood ratio has a mean of 1, so in noise any of them does that with a chance under e^-18.
constexpr double kMarginNats = 18;
constexpr double kLongListShare = 0.92; // of those nats, that the short list's best word must have

/// For a bit that is +1, against a random one.
double evidence_of(float llr) { return kLn2 - std::log(1 + std::exp(-llr)); }

/// What makes half an LLR of a value, among values of power 1: 2 A / N. It assumes the Es/N0 at
/// which the code begins to work. So few known symbols would often measure far too much, and the
/// phase would then follow the noise; whereas a stronger beacon decodes with any scale.
double llr_scale(const BeaconFormat& format)
{
    const double snr = 1.6 * (8 * format.size() + 40) / format.symbols();
    return 2 * std::sqrt(snr * (1 + (1 + kNeighbours) * snr));
}

} // namespace

BeaconDecoder::BeaconDecoder(const BeaconFormat& format)
    : d_format(format), d_sync(format), d_meter(format),
      d_polar(format.information(), kLongListBits / format.symbols()), d_llr(format.symbols()),
      d_code_llr(format.symbols())
{
    for (const int bit : format.carried())
        d_known.push_back(bit < 0);
}

void BeaconDecoder::load(const BeaconSynchroniser::Found& found)
{
    const auto scale = float(llr_scale(d_format) / std::sqrt(found.power + 1e-30));
    d_values = found.values;
    for (Sample& value : d_values)
        value *= scale;
    std::fill_n(d_values.begin(), kSpoiled, Sample());
    std::fill_n(d_values.rbegin(), kSpoiled + 1, Sample()); // a pulse lasts into the next symbol
    d_grid.load(d_values.data(), d_known.data(), d_values.size());
}

/// Whether the known symbols in d_llr speak for a beacon.
bool BeaconDecoder::known_symbols_fit() const
{
    double nats = 0;
    for (const int n : d_format.known_symbols())
        nats += evidence_of(d_llr[n]);
    return nats > kLeastKnownNats * double(d_format.known_symbols().size());
}

/// Of the nats that a packet needs.
double BeaconDecoder::share_explained(const uint8_t* word) const
{
    double nats = 0;
    for (int bit = 0; bit < d_format.symbols(); ++bit)
        nats += evidence_of(word[bit] ? d_code_llr[bit] : -d_code_llr[bit]);
    return nats / (8 * d_format.size() * kLn2 + kMarginNats);
}

std::optional<std::vector<uint8_t>> BeaconDecoder::decode_code()
{
    ++d_attempts;
    for (int n = 0; n < d_format.symbols(); ++n)
        if (const int bit = d_format.carried()[n]; bit >= 0)
            d_code_llr[bit] = -d_llr[n];
    for (const int most_paths : {kShortList, kLongListBits / d_format.symbols()}) {
        const int count = d_polar.decode(d_code_llr.data(), most_paths);
        if (share_explained(d_polar.word(0)) < kLongListShare)
            break;
        for (int rank = 0; rank < count; ++rank)
            if (auto payload = d_format.payload_of(d_polar.word(rank));
                payload && share_explained(d_polar.word(rank)) > 1)
                return payload;
    }
    return std::nullopt;
}

std::optional<BeaconPacket> BeaconDecoder::decode(const SampleView& input,
                                                  const Detection& detection)
{
    const BeaconSynchroniser::Found& found = d_sync.synchronise(input, detection);
    if (!(found.amplitude * found.amplitude > kLeastKnownShare * found.power))
        return std::nullopt;
    load(found);
    d_grid.demodulate(kFirstWalk, d_known.data(), d_llr.data());
    if (!known_symbols_fit()) // as in 19 of 20 detections in noise
        return std::nullopt;
    d_grid.demodulate(kFirstWalk, d_llr.data());
    d_sync.refine_carrier(d_grid.phasors());
    load(found);

    std::array<std::pair<double, double>, kWalks.size()> walks;
    for (size_t i = 0; i < walks.size(); ++i)
        walks[i] = {d_grid.evidence(kWalks[i]), kWalks[i]};
    std::sort(walks.rbegin(), walks.rend());
    std::optional<std::vector<uint8_t>> payload;
    for (size_t i = 0; !payload && i < 2 && walks[i].first > walks[0].first - kLeastWalkOdds; ++i) {
        d_grid.demodulate(walks[i].second, d_llr.data());
        payload = known_symbols_fit() ? decode_code() : std::nullopt;
    }
    return payload ? d_meter.measure(input, found, std::move(*payload)) : std::nullopt;
}

} // namespace gr::pcpm
