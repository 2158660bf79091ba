// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/simd.h"
#include "common/check.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "common/simd.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

namespace gr::pcpm::HWY_NAMESPACE {
int64_t running_target() { return HWY_TARGET; }
} // namespace gr::pcpm::HWY_NAMESPACE

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(running_target);

namespace {
std::string name_of(int64_t target)
{
    const std::string name = hwy::TargetName(target);
    return name.rfind("AVX3", 0) == 0 ? "AVX-512" + name.substr(4) : name;
}
} // namespace

std::vector<std::string> simd_targets()
{
    std::vector<std::string> names;
    for (int64_t target : hwy::SupportedAndGeneratedTargets())
        names.push_back(name_of(target));
    return names;
}

std::string simd_target() { return name_of(HWY_DYNAMIC_DISPATCH(running_target)()); }

void use_simd_target(const std::string& name)
{
    hwy::SetSupportedTargetsForTest(0);
    std::string known;
    for (int64_t target : hwy::SupportedAndGeneratedTargets()) {
        if (name_of(target) == name) {
            hwy::SetSupportedTargetsForTest(target);
            return;
        }
        known += " " + name_of(target);
    }
    require(name.empty(), "instruction set is '", name, "'; this machine has", known);
}

} // namespace gr::pcpm
#endif
