// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/check.h"
#include "cpm/trellis.h"
#include "fec/flex_ldpc.h"
#include <gnuradio/pcpm/link.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::pcpm {
namespace {

constexpr int kPaperK = 9840;

struct Preset {
    const char* name;
    int m, p, L;
    const char* pulse;
    double rate;
};

/// Perotti et al., table of the optimized schemes; h = 1/P. SC-CPM's rate is N_O / (2 N_I).
constexpr Preset kPaper[] = {
    {"p-rec-1.0", 1, 2, 3, "rec", 0.752},      {"p-rec-1.5", 2, 4, 2, "rec", 0.781},
    {"p-rec-2.0", 1, 4, 4, "rec", 0.735},      {"p-rc-1.0", 2, 4, 2, "rc", 0.625},
    {"p-rc-1.5", 2, 4, 2, "rc", 0.938},        {"p-rc-2.0", 2, 8, 2, "rc", 0.847},
    {"sc-rec-1.0", 2, 4, 2, "rec", 25.0 / 48}, {"sc-rec-1.5", 2, 5, 2, "rec", 75.0 / 118},
    {"sc-rec-2.0", 2, 6, 2, "rec", 40.0 / 54}, {"sc-rc-1.0", 2, 4, 2, "rc", 5.0 / 8},
    {"sc-rc-1.5", 2, 5, 2, "rc", 150.0 / 182}, {"sc-rc-2.0", 2, 8, 2, "rc", 100.0 / 118},
};

struct FittedPreset {
    const char* name;
    int m, q, p, L;
    const char* pulse;
    int z, rows;
    const char* columns;
    const char* mapping = "optimized"; // or a digit for each edge
    const char* parity = "";
    int iterations = LdpcMatrix::kUsualIterations;
    int burst_version = 1;
};

constexpr FittedPreset kFitted[] = {
#include "link/best_presets.inc"
};

/// The rate, in steps of 1/180, is the least that carries the name's efficiency in whole bursts of
/// the usual packet. Less of RC in the pulse would gain a little in white noise, but take more
/// passes of the demodulator, and slip more often on an unsteady carrier.
struct FlexPreset {
    const char* name;
    int m;
    double alpha;
    int rate;
};
constexpr FlexPreset kFlex[] = {{"flex-0.5", 2, 0.9, 58},
                                {"flex-1.0", 2, 0.9, 115},
                                {"flex-1.5", 3, 0.6, 107},
                                {"flex-2.0", 3, 0.6, 143}};
constexpr int kFlexK = 8 * (1200 + 5);

Link flex_link(const FlexPreset& preset, int sps)
{
    CpmParams params{preset.m, 1, 1 << preset.m, 2, "av", "optimized", sps};
    params.alpha = preset.alpha;
    return {Cpm(params),
            std::make_shared<FlexLdpc>(kFlexK, double(preset.rate) / kFlexRateSteps, preset.m),
            preset.name};
}

std::vector<LdpcMatrix::Column> columns_in(const char* all)
{
    std::vector<LdpcMatrix::Column> found;
    std::istringstream columns(all);
    for (std::string column; std::getline(columns, column, ';');) {
        std::istringstream numbers(column);
        auto& circulants = found.emplace_back();
        for (int row = 0, shift = 0; numbers >> row >> shift;)
            circulants.emplace_back(row, shift);
    }
    return found;
}

Link fitted_link(const FittedPreset& preset, int sps)
{
    CpmParams params{preset.m, preset.q, preset.p, preset.L, preset.pulse, preset.mapping, sps};
    if (std::isdigit(params.mapping[0]))
        for (char digit : std::exchange(params.mapping, "custom"))
            params.labels.push_back(digit - '0');
    const LdpcMatrix matrix{preset.z, preset.rows, columns_in(preset.columns),
                            columns_in(preset.parity), preset.iterations};
    return {Cpm(params), std::make_shared<Ldpc>(matrix), preset.name, preset.burst_version};
}

Link paper_link(const Preset& preset, int sps)
{
    const bool pragmatic = preset.name[0] == 'p';
    Cpm cpm({preset.m, 1, preset.p, preset.L, preset.pulse, pragmatic ? "optimized" : "gray", sps});
    const double whole_symbols =
        kPaperK / (preset.m * std::round(kPaperK / preset.rate / preset.m));
    if (pragmatic)
        return {cpm, std::make_shared<Sccc>(kPaperK, whole_symbols), preset.name};
    return {cpm, std::make_shared<ConvCode>(kPaperK, whole_symbols), preset.name};
}

} // namespace

std::vector<std::string> Link::preset_names()
{
    std::vector<std::string> names;
    for (const Preset& preset : kPaper)
        names.emplace_back(preset.name);
    for (const FittedPreset& preset : kFitted)
        names.emplace_back(preset.name);
    std::sort(names.begin() + std::size(kPaper), names.end());
    for (const FlexPreset& preset : kFlex)
        names.emplace_back(preset.name);
    return names;
}

Link Link::preset(const std::string& name, int sps)
{
    require_range("sps", sps, 2, kMaxSps);
    for (const Preset& preset : kPaper)
        if (name == preset.name)
            return paper_link(preset, sps);
    for (const FittedPreset& preset : kFitted)
        if (name == preset.name)
            return fitted_link(preset, sps);
    for (const FlexPreset& preset : kFlex)
        if (name == preset.name)
            return flex_link(preset, sps);
    std::string known;
    for (const std::string& other : preset_names())
        known += (known.empty() ? "" : ", ") + other;
    throw std::invalid_argument(text("preset is '", name, "'; it must be one of ", known));
}

} // namespace gr::pcpm
