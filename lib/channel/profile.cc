// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/profile.h"
#include "common/check.h"

#include <algorithm>
#include <array>
#include <map>

namespace gr::pcpm {
namespace {

using Profile = ChannelProfile;

constexpr std::pair<const char*, const char*> kNamed[] = {
    {"ideal", ""},
    {"lab", "offset=0.02,clock=20,walk=0.2,dc=-10"},
    {"impaired", "offset=0.05,clock=50,walk=0.2,dc=-10"},
    {"cheap", "offset=0.04,clock=50,walk=1.5,pull=0.005,drift=2e-6,index=0.015,dc=-10,amplifier=6"},
    {"urban", "lab,echo=-6@1,echo=-12@3.5"},
    {"crowded", "lab,neighbour=14@1.6,tone=4@0.21,tone=30@-1.3"},
    {"mobile", "lab,fading=5e-4,pulses=20@20@0.01"},
    {"hostile", "cheap,step=0.0025,echo=-6@1,neighbour=14@1.6,tone=4@0.21"},
    // For 1,600 Bd: 80 Hz off tune, in 2,400 Hz. Then 1 ms and 0.5 Hz, 2 ms and 1 Hz, 4 ms and 1
    // Hz.
    {"ssb", "offset=0.05,clock=100,filter=1.5"},
    {"hf-moderate", "ssb,echo=0@1.6,spread=3.125e-4"},
    {"hf-poor", "ssb,echo=0@3.2,spread=6.25e-4"},
    {"hf-long", "ssb,echo=0@6.4,spread=6.25e-4"},
};

struct Number {
    double Profile::*field;
    double most;
};
const std::map<std::string, Number> kNumbers = {
    {"offset", {&Profile::offset, 32}},   {"clock", {&Profile::clock, 20000}},
    {"walk", {&Profile::walk, 90}},       {"pull", {&Profile::pull, 1}},
    {"step", {&Profile::step, 1}},        {"drift", {&Profile::drift, 1e-3}},
    {"index", {&Profile::index, 0.5}},    {"fading", {&Profile::fading, 0.05}},
    {"spread", {&Profile::spread, 0.05}}, {"filter", {&Profile::filter, 64}}};
const std::map<std::string, std::optional<double> Profile::*> kLevels = {
    {"dc", &Profile::dc}, {"amplifier", &Profile::amplifier}, {"rician", &Profile::rician}};
const std::map<std::string, std::vector<Profile::Copy> Profile::*> kCopies = {
    {"echo", &Profile::echoes}, {"tone", &Profile::tones}, {"neighbour", &Profile::neighbours}};
constexpr double kMostDb = 100;
constexpr size_t kMostCopies = 16;

double number_in(const std::string& name, const std::string& digits, double most)
{
    std::istringstream in(digits);
    in.imbue(std::locale::classic());
    double value = 0;
    require(in >> value && in.eof(), "the channel's ", name, " is '", digits,
            "'; it must be a number");
    require_range(("the channel's " + name).c_str(), value, -most, most);
    return value;
}

[[noreturn]] void refuse(const std::string& item)
{
    std::string known;
    for (const std::string& name : profile_names())
        known += name + ", ";
    const auto list = [&known](const auto& table, const char* form) {
        for (const auto& entry : table)
            known += entry.first + form;
    };
    list(kNumbers, "=X, ");
    list(kLevels, "=DB, ");
    list(kCopies, "=DB@X, ");
    known += "pulses=DB@SYMBOLS@SHARE, ";
    throw std::invalid_argument(
        text("the channel has '", item, "'; it may have ", known, "with commas between"));
}

/// Up to three numbers with @ between.
Profile::Pulses pulses_in(const std::string& value)
{
    std::array<double, 3> numbers{0, 50, 0.05};
    std::istringstream parts(value + "@");
    std::string part;
    for (size_t i = 0; std::getline(parts, part, '@'); ++i) {
        require(i < numbers.size(), "the channel's pulses are '", value,
                "'; give DB@SYMBOLS@SHARE");
        numbers[i] = number_in("pulses", part, i == 0 ? kMostDb : 1e6);
    }
    require_range("the pulses' length", numbers[1], 0.01, 1e6);
    require_range("the pulses' share of the time", numbers[2], 0, 1);
    return {numbers[0], numbers[1], numbers[2]};
}

void add_items(const std::string& items, Profile& profile);

void add_item(const std::string& item, Profile& profile)
{
    profile.varied |= item == "impaired";
    for (const auto& [name, meaning] : kNamed)
        if (item == name)
            return add_items(meaning, profile);
    const size_t equals = item.find('='), at = item.find('@');
    if (equals == std::string::npos)
        refuse(item);
    const std::string name = item.substr(0, equals), value = item.substr(equals + 1);
    if (const auto number = kNumbers.find(name); number != kNumbers.end()) {
        profile.*number->second.field = number_in(name, value, number->second.most);
    } else if (name == "pulses") {
        profile.pulses = pulses_in(value);
    } else if (kLevels.count(name)) {
        profile.*kLevels.at(name) = number_in(name, value, kMostDb);
    } else if (kCopies.count(name) && at != std::string::npos) {
        std::vector<Profile::Copy>& copies = profile.*kCopies.at(name);
        require(copies.size() < kMostCopies, "the channel has more than ", kMostCopies, " of ",
                name);
        copies.push_back(
            {number_in(name + " level", item.substr(equals + 1, at - equals - 1), kMostDb),
             number_in(name + " place", item.substr(at + 1),
                       name == "echo" ? Profile::kMostEchoSymbols : 32)});
    } else {
        refuse(item);
    }
}

void add_items(const std::string& items, Profile& profile)
{
    std::istringstream in(items);
    for (std::string item; std::getline(in, item, ',');) {
        item.erase(std::remove(item.begin(), item.end(), ' '), item.end());
        std::transform(item.begin(), item.end(), item.begin(),
                       [](unsigned char c) { return std::tolower(c); });
        if (!item.empty())
            add_item(item, profile);
    }
}

} // namespace

ChannelProfile parse_profile(const std::string& text)
{
    Profile profile;
    add_items(text, profile);
    return profile;
}

std::vector<std::string> profile_names()
{
    std::vector<std::string> names;
    for (const auto& named : kNamed)
        names.emplace_back(named.first);
    return names;
}

} // namespace gr::pcpm
