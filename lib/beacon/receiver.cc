// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/receiver.h"
#include "beacon/limiter.h"
#include "common/check.h"

#include <tuple>

namespace gr::pcpm {
namespace {

/// Symbols. What is smooth and longer may be a neighbour, whom the filters take out at no cost.
constexpr int kLongestSmoothPulse = 2;
constexpr size_t kPiece = 8192;
/// In one channel and block. A strong stranger fills its own channels, and must not crowd others.
constexpr size_t kMostCandidates = 6;
/// Noise gives several matches under so many nats in each channel, and they would take half of the
/// time. Only the best are tried: so many, and so many symbols more for each channel searched.
constexpr double kFaintNats = 15;
constexpr int kFaintTries = 14, kFaintSymbols = 1024;
/// In symbol rates. Nearer than this, a detection during a packet is that packet's own data.
constexpr double kSameSignal = 0.5, kSameStrongSignal = 0.8;
/// Symbols by which a packet may start before the one before it seems to have ended.
constexpr int kSlack = 8;
constexpr int kBlockSymbols = BeaconFormat::kSegment, kEdge = BeaconBand::kMargin;
/// The symbol of a block at which a trial drift leaves the frequency as it is.
constexpr int kPivot = kBlockSymbols / 2 + BeaconFormat::kSegment;

/// A crystal that warms as it sends, in Hz a second. Below the baud, that would take too long.
constexpr double kCrystalDrift = 1, kSlowestDrifting = 70;

const BeaconSearch& checked(const BeaconSearch& search)
{
    require_range("the samples per symbol", search.sps, 2, 10'000);
    require_range("max_offset", search.max_offset, 0,
                  std::min(search.sps / 2, BeaconSearch::kMostOffset));
    return search;
}

/// An odd number, so that one lies at the centre. At the detector's full reach, a channel's edge
/// would cost 0.4 dB.
int channels_for(double max_offset)
{
    return 2 * int(std::ceil((max_offset / (0.68 * BeaconDetector::kReach) - 1) / 2)) + 1;
}

/// The samples a symbol at which the tuner is flat over all channels and the radiometer's, or keeps
/// all that there is.
int band_sps(const BeaconSearch& search)
{
    const double needed = 2 * (search.max_offset + 1.75) / Tuner::kFlatBand;
    if (search.sps >= kBeaconSps && search.sps <= 1.5 * needed &&
        search.sps == std::round(search.sps))
        return int(search.sps);
    return std::max(fast_fft_size(int(std::ceil(std::min(needed, search.sps)))), kBeaconSps);
}

double dc_of(const BeaconSearch& search)
{
    return (search.mirrored ? 1 : -1) * search.centre * search.sps;
}

/// How many trial drifts lie on each side of 0. Under 10, a baud is in no Hz.
int drifts_aside(double baud)
{
    const double most = kCrystalDrift / std::pow(std::max(baud, kSlowestDrifting), 2);
    return baud < 10 ? 0 : int(std::ceil((most / BeaconDetector::kDrift - 1.01) / 2));
}

/// In cycles, for so many samples, at \p sps a symbol. The frequency stays at symbol \p pivot.
void turns_against(double drift, double pivot, int sps, size_t count, std::vector<float>& turns)
{
    turns.resize(count);
    for (size_t i = 0; i < count; ++i)
        turns[i] = float(fraction_of(-drift / 2 * std::pow(double(i) / sps - pivot, 2)));
}

} // namespace

BeaconReceiver::BeaconReceiver(const BeaconSearch& search, Handler handler)
    : d_search(checked(search)), d_format(search.size), d_handler(std::move(handler)),
      d_sps(band_sps(search)), d_channels(channels_for(search.max_offset)),
      d_tuner({search.sps / d_sps, search.centre, search.mirrored}),
      d_blanker(d_sps, kLongestSmoothPulse), d_detector(d_format, search.max_offset / d_channels),
      d_radiometer(d_channels / 2, d_detector.symbols()), d_decoder(d_format),
      d_beginnings(d_sps, d_detector.symbols(), dc_of(search))
{
    if (const int whole = kBlockSymbols + d_format.symbols(); whole > d_detector.symbols())
        d_wholes.emplace(d_sps, whole, dc_of(search));
    const size_t count = 2 * size_t(d_detector.symbols());
    for (int aside = drifts_aside(search.baud), i = -aside; i <= aside; ++i) {
        auto& [drift, undoing] =
            d_drifts.emplace_back(2 * i * BeaconDetector::kDrift, std::vector<Sample>(count, 1));
        turns_against(drift, kPivot, 2, count, d_turns);
        rotate(undoing.data(), d_turns.data(), count, undoing.data());
    }
    d_steady.resize(count);
}

/// The likeliest first. Returns the channels that it has searched.
int BeaconReceiver::find_candidates()
{
    const auto likelier = [](const Candidate& a, const Candidate& b) {
        return std::tie(a.power, a.detection.match) > std::tie(b.power, b.detection.match);
    };
    d_candidates.clear();
    d_beginnings.load(d_known, d_block - kEdge);
    const auto centre_of = [this](int channel) {
        return d_beginnings.centre_near(2 * d_search.max_offset * channel / d_channels);
    };
    const int aside = d_channels / 2, measured = aside + BeaconRadiometer::kSide;
    const bool wide = d_channels >= 7;
    int searched = 0;
    for (int channel = -measured; wide && channel <= measured; ++channel)
        d_radiometer.measure(channel, d_beginnings.cut_matched(centre_of(channel)) + 2 * kEdge);
    for (int channel = -aside; channel <= aside; ++channel) {
        if (wide && d_radiometer.is_empty(channel))
            continue;
        ++searched;
        const double centre = centre_of(channel);
        Sample* values = d_beginnings.cut_matched(centre) + 2 * kEdge;
        const float power = energy_of(values, d_steady.size());
        limit_to_quietest(values, d_steady.size());
        const size_t before = d_candidates.size();
        for (const auto& [drift, undoing] : d_drifts) {
            if (drift != 0)
                multiply(values, undoing.data(), 1, d_steady.size(), d_steady.data());
            for (Detection found : d_detector.find(drift != 0 ? d_steady.data() : values)) {
                const double start = double(found.sample) / kBeaconSps;
                found.frequency += centre + drift * (start + BeaconFormat::kSegment - kPivot);
                found.sample += d_block * kBeaconSps;
                d_candidates.push_back({found, drift, d_detector.is_sure(found) ? power : 0});
            }
        }
        std::stable_sort(d_candidates.begin() + int64_t(before), d_candidates.end(), likelier);
        d_candidates.resize(std::min(d_candidates.size(), before + kMostCandidates));
    }
    std::stable_sort(d_candidates.begin(), d_candidates.end(), likelier);
    return searched;
}

/// In a channel of its own, centred where the carrier is in the beacon's middle.
std::optional<BeaconPacket> BeaconReceiver::decode(const Candidate& candidate)
{
    Detection detection = candidate.detection;
    const double middle = d_format.symbols() / 2.0;
    detection.frequency += candidate.drift * (middle - BeaconFormat::kSegment);
    BeaconBand& band = d_wholes ? *d_wholes : d_beginnings;
    const double centre = band.centre_near(detection.frequency);
    detection.frequency -= centre;

    Sample* samples = band.cut(centre);
    const int64_t first = (d_block - kEdge) * kBeaconSps, count = band.symbols() * kBeaconSps;
    if (candidate.drift != 0) {
        turns_against(candidate.drift, double(detection.sample - first) / kBeaconSps + middle,
                      kBeaconSps, count, d_turns);
        rotate(samples, d_turns.data(), count, samples);
    }
    std::optional<BeaconPacket> packet =
        d_decoder.decode({samples, first, first + count}, detection);
    if (packet)
        packet->frequency += centre;
    return packet;
}

bool BeaconReceiver::overlap(const BeaconPacket& packet, double sample) const
{
    return std::abs(sample - packet.sample) < (d_format.symbols() - kSlack) * kBeaconSps;
}

/// As its own data, or as one of its side lobes.
bool BeaconReceiver::explains(const BeaconPacket& packet, const Detection& detection) const
{
    const double apart = std::abs(detection.frequency - packet.frequency);
    const bool in_step = std::abs(double(detection.sample) - packet.sample) < 3 * kBeaconSps;
    return overlap(packet, double(detection.sample)) &&
           (apart < (packet.esn0_db > 10 ? kSameStrongSignal : kSameSignal) ||
            (in_step && std::abs(apart - 1) < 0.02 && packet.esn0_db > 20));
}

void BeaconReceiver::search_block()
{
    d_known = d_buffer.view().within(
        (d_block - kEdge) * d_sps, (d_block + kBlockSymbols + d_format.symbols() + kEdge) * d_sps);
    const int searched = find_candidates();

    const auto now = double(d_block * kBeaconSps);
    const auto old = [&](const BeaconPacket& packet) {
        return !overlap(packet, now) && packet.sample < now;
    };
    d_recent.erase(std::remove_if(d_recent.begin(), d_recent.end(), old), d_recent.end());
    const size_t reported = d_recent.size();
    bool loaded = false;
    int faint = kFaintTries + searched * kFaintSymbols / d_format.symbols();
    for (const Candidate& candidate : d_candidates) {
        const auto explained = [&](const BeaconPacket& packet) {
            return explains(packet, candidate.detection);
        };
        if (std::any_of(d_recent.begin(), d_recent.end(), explained))
            continue;
        if (candidate.detection.match < kFaintNats && --faint < 0)
            break;
        if (d_wholes && !std::exchange(loaded, true))
            d_wholes->load(d_known, d_block - kEdge);
        std::optional<BeaconPacket> packet = decode(candidate);
        // A strong beacon's image, or a spur of it, has the same payload at the same time.
        const auto repeats = [&](const BeaconPacket& other) {
            return other.payload == packet->payload &&
                   std::abs(other.sample - packet->sample) < kSlack * kBeaconSps;
        };
        if (packet && std::none_of(d_recent.begin(), d_recent.end(), repeats))
            d_recent.push_back(std::move(*packet));
    }
    std::sort(d_recent.begin() + int64_t(reported), d_recent.end(),
              [](const BeaconPacket& a, const BeaconPacket& b) { return a.sample < b.sample; });
    for (size_t i = reported; i < d_recent.size(); ++i) {
        BeaconPacket packet = d_recent[i];
        packet.sample *= d_search.sps / kBeaconSps;
        d_handler(packet);
    }
}

void BeaconReceiver::take_tuned(bool final)
{
    d_buffer.append(d_tuned.data(), d_tuned.size());
    d_tuned.clear();
    d_blanker.advance(d_buffer, final);
    const int64_t heard = d_blanker.oldest_sample();
    const int64_t needed = final ? 0 : kBlockSymbols + d_format.symbols() + kEdge;
    for (; (d_block + needed) * d_sps < heard; d_block += kBlockSymbols)
        search_block();
    d_buffer.release_before(std::min((d_block - kEdge) * d_sps, heard));
    d_blanker.release_before(d_block * d_sps);
}

void BeaconReceiver::push(const Sample* samples, size_t count)
{
    for (size_t done = 0; done < count; done += kPiece) {
        d_tuner.push(samples + done, std::min(kPiece, count - done), d_tuned);
        take_tuned(false);
    }
}

void BeaconReceiver::finish()
{
    d_tuner.finish(d_tuned);
    take_tuned(true);
}

} // namespace gr::pcpm
