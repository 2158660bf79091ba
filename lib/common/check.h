// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <sstream>
#include <stdexcept>

namespace gr::pcpm {

template <class... Parts>
std::string text(const Parts&... parts)
{
    std::ostringstream out;
    (out << ... << parts);
    return out.str();
}

template <class... Parts>
void require(bool condition, const Parts&... message)
{
    if (!condition)
        throw std::invalid_argument(text(message...));
}

/// Also refuses NaN.
template <class T, class Low, class High>
void require_range(const char* name, T value, Low low, High high)
{
    require(value >= static_cast<T>(low) && value <= static_cast<T>(high), name, " is ", value,
            "; it must be from ", low, " to ", high);
}

/// \p offset is the position of values[0] in its stream, for the message.
inline void require_below(const char* what, const uint8_t* values, size_t count, int limit,
                          uint64_t offset = 0)
{
    uint8_t all = 0;
    for (size_t i = 0; i < count; ++i)
        all |= values[i];
    for (size_t i = 0; all >= limit && i < count; ++i)
        require(values[i] < limit, what, " ", offset + i, " has the value ", int(values[i]),
                "; it must be from 0 to ", limit - 1, " (packed bytes must be unpacked first, one ",
                what, " to a byte)");
}

inline void require_bits(const uint8_t* bits, size_t count, uint64_t offset = 0)
{
    require_below("bit", bits, count, 2, offset);
}

} // namespace gr::pcpm
