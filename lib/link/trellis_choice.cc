// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/trellis_choice.h"
#include "link/trellis_trial.h"

#include <deque>

namespace gr::pcpm {
namespace {

using Tables = std::shared_ptr<const DemodTables>;

constexpr double kFaithfulDb = 0.03;
/// The capacity at the threshold of the highest code rate, as a share of m; a loss grows with it.
constexpr double kHighestShare = 0.97;
/// An LDPC code's threshold is about 0.7 dB above capacity, which is this share of m.
constexpr double kCodeGapShare = 0.04;
/// The rest of a pass takes as long as so many edges. The number of passes is taken as inverse to
/// the margin over the code's limit, of which a word has about so much.
constexpr double kOtherEdges = 128, kMarginDb = 0.8;
/// Fitted filters are longer than the pulses, which takes more time than a smaller loss does.
constexpr double kWorthFittingDb = 0.08;
/// Fitting a larger trellis would delay the start by more than half a second.
constexpr int kMostFittedEdges = 256;

/// Programs make the same link again and again, so the latest choices are kept for the process.
/// \p bits is the capacity that a choice is for.
template <class Find>
Tables remembered(const Cpm& cpm, double bits, const Find& find)
{
    constexpr size_t most_kept = 64;
    struct Choice {
        Cpm cpm;
        double bits;
        Tables tables;
    };
    static std::deque<Choice> choices;
    static std::mutex mutex;
    const auto fits = [&own = cpm.trellis(), bits](const Choice& choice) {
        const Trellis& other = choice.cpm.trellis();
        return choice.bits == bits && own.M == other.M && own.words == other.words &&
               own.label == other.label && own.waveforms == other.waveforms;
    };
    std::unique_lock lock(mutex);
    if (const auto found = std::find_if(choices.begin(), choices.end(), fits);
        found != choices.end())
        return found->tables;
    lock.unlock(); // a live receiver must not wait for another's fit
    Tables tables = find();
    lock.lock();
    choices.push_front({cpm, bits, tables});
    if (choices.size() > most_kept)
        choices.pop_back();
    return tables;
}

Tables find_faithful(const Cpm& cpm)
{
    const Trellis& full = cpm.trellis();
    if (full.general || full.params.L == 1)
        return nullptr;
    TrellisTrial trial(cpm, kHighestShare * cpm.m(), 1);
    for (int memory = 1; memory < full.params.L; ++memory)
        if (const auto reduced = reduced_trellis(full, memory)) {
            const auto tables = std::make_shared<DemodTables>(cpm, reduced);
            tables->tried_noise_var = trial.noise_var();
            if (trial.loss_db(tables) < kFaithfulDb)
                return tables;
        }
    return nullptr;
}

Tables find_opening(const Cpm& cpm, double bits, Tables best)
{
    const Trellis& full = cpm.trellis();
    const Trellis& faithful = best ? *best->trellis : full;
    if (full.general || faithful.params.L == 1 || full.edges > TrellisTrial::kMostQuickEdges)
        return best;
    TrellisTrial training(cpm, bits, 1), test(cpm, bits, 2);
    double least = faithful.edges + kOtherEdges;
    for (int memory = faithful.params.L - 1; memory > 0; --memory) {
        const auto reduced = reduced_trellis(full, memory);
        if (!reduced || reduced->edges > kMostFittedEdges)
            continue;
        Tables tables = std::make_shared<const DemodTables>(cpm, reduced);
        if (test.loss_db(tables) > kWorthFittingDb)
            tables = training.fitted(reduced);
        const double margin = std::max(1 - test.loss_db(tables) / kMarginDb, 0.0);
        if (!(reduced->edges + kOtherEdges < least * margin))
            break;
        least = (reduced->edges + kOtherEdges) / margin;
        best = tables;
    }
    return best;
}

} // namespace

Tables faithful_trellis(const Cpm& cpm)
{
    return remembered(cpm, 0, [&] { return find_faithful(cpm); });
}

Tables closing_trellis(const Tables& faithful, const SignalLevel& level)
{
    const double noise_var = level.noise_var / (level.amplitude * level.amplitude);
    return faithful && 2 * noise_var < faithful->tried_noise_var ? nullptr : faithful;
}

Tables opening_trellis(const Link& link)
{
    const Cpm& cpm = link.cpm();
    const Tables faithful = faithful_trellis(cpm);
    if (link.code()->iterations_per_pass() < 2) // only an LDPC decoder tells when it stalls
        return faithful;
    const double bits =
        std::min(link.bits_per_symbol() + kCodeGapShare * cpm.m(), kHighestShare * cpm.m());
    return remembered(cpm, bits, [&] { return find_opening(cpm, bits, faithful); });
}

} // namespace gr::pcpm
