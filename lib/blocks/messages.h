// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

#include <initializer_list>

namespace gr::pcpm {

using Field = std::pair<const char*, pmt::pmt_t>;

/// The keys must be new: looking for each, as dict_add does, would slow short bursts.
inline pmt::pmt_t with_fields(pmt::pmt_t dict, std::initializer_list<Field> fields)
{
    for (const auto& [key, value] : fields)
        dict = pmt::acons(pmt::mp(key), value, dict);
    return dict;
}

inline pmt::pmt_t dict_of(std::initializer_list<Field> fields)
{
    return with_fields(pmt::make_dict(), fields);
}

/// The value under \p key in a dict, a PDU's metadata or a (key . value) pair; else PMT_NIL.
inline pmt::pmt_t field_in(const pmt::pmt_t& message, const char* key)
{
    if (!pmt::is_pair(message))
        return pmt::PMT_NIL;
    if (pmt::eq(pmt::car(message), pmt::mp(key)))
        return pmt::cdr(message);
    const bool pdu = pmt::is_uniform_vector(pmt::cdr(message));
    for (pmt::pmt_t rest = pdu ? pmt::car(message) : message; pmt::is_pair(rest);
         rest = pmt::cdr(rest))
        if (pmt::is_pair(pmt::car(rest)) && pmt::eq(pmt::caar(rest), pmt::mp(key)))
            return pmt::cdar(rest);
    return pmt::PMT_NIL;
}

/// A bare number, or the number under \p key.
inline std::optional<double> number_in(const pmt::pmt_t& message, const char* key)
{
    const pmt::pmt_t value = pmt::is_pair(message) ? field_in(message, key) : message;
    if (pmt::is_real(value) || pmt::is_integer(value))
        return pmt::to_double(value);
    return std::nullopt;
}

/// UHD's (whole seconds, fraction) tuple.
inline bool is_time(const pmt::pmt_t& value)
{
    return pmt::is_tuple(value) && pmt::length(value) == 2 &&
           (pmt::is_uint64(pmt::tuple_ref(value, 0)) ||
            (pmt::is_integer(pmt::tuple_ref(value, 0)) &&
             pmt::to_long(pmt::tuple_ref(value, 0)) >= 0)) &&
           pmt::is_real(pmt::tuple_ref(value, 1));
}

inline pmt::pmt_t make_time(uint64_t seconds, double more)
{
    const double whole = std::floor(more), total = double(seconds) + whole;
    if (!(total >= 0 && total < 1e18))
        return pmt::make_tuple(pmt::from_uint64(0), pmt::from_double(0));
    return pmt::make_tuple(pmt::from_uint64(uint64_t(total)), pmt::from_double(more - whole));
}

} // namespace gr::pcpm
