// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

namespace gr::pcpm {

inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kLn2 = 0.69314718055994530942;

template <class T>
constexpr T ceil_div(T a, T b)
{
    return (a + b - 1) / b;
}

/// The remainder in [0, n), also for negative a.
constexpr int wrap(int64_t a, int n) { return static_cast<int>((a % n + n) % n); }

/// What is left after the nearest whole number, for magnitudes below 2^51. The sum rounds;
/// std::nearbyint would be a call.
constexpr double fraction_of(double value)
{
    constexpr double coarse = 0x1.8p52;
    return value - (value + coarse - coarse);
}

/// a * b and a * conj(b), without the library's detour for infinities, which stops vectorising.
template <class T>
constexpr std::complex<T> times(std::complex<T> a, std::complex<T> b)
{
    return {a.real() * b.real() - a.imag() * b.imag(), a.imag() * b.real() + a.real() * b.imag()};
}
template <class T>
constexpr std::complex<T> multiply_conjugate(std::complex<T> a, std::complex<T> b)
{
    return {a.real() * b.real() + a.imag() * b.imag(), a.imag() * b.real() - a.real() * b.imag()};
}

/// |a|^2
template <class T>
constexpr T power_of(std::complex<T> a)
{
    return a.real() * a.real() + a.imag() * a.imag();
}

template <class T>
struct CacheLineAllocator {
    using value_type = T;
    CacheLineAllocator() = default;
    template <class U>
    explicit CacheLineAllocator(const CacheLineAllocator<U>&)
    {
    }
    T* allocate(size_t n)
    {
        return static_cast<T*>(::operator new(n * sizeof(T), std::align_val_t(64)));
    }
    void deallocate(T* p, size_t) { ::operator delete(p, std::align_val_t(64)); }
    bool operator==(const CacheLineAllocator&) const { return true; }
    bool operator!=(const CacheLineAllocator&) const { return false; }
};

template <class T>
using AlignedVector = std::vector<T, CacheLineAllocator<T>>;

/// Scratch memory only ever grows, so a steady state allocates nothing.
template <class Vector>
auto* grown(Vector& v, size_t size)
{
    if (v.size() < size)
        v.resize(size);
    return v.data();
}

/// Items [begin, begin + count) of data[0, size), with zeros outside it; copied only if need be.
template <class T>
const T* padded(const T* data, int64_t size, int64_t begin, int64_t count, std::vector<T>& copy)
{
    if (begin >= 0 && begin + count <= size)
        return data + begin;
    T* out = grown(copy, count);
    const int64_t from = std::clamp<int64_t>(-begin, 0, count),
                  to = std::clamp(size - begin, from, count);
    std::fill_n(out, from, T());
    if (from < to)
        std::copy(data + (begin + from), data + (begin + to), out + from);
    std::fill(out + to, out + count, T());
    return out;
}

constexpr int64_t isqrt(int64_t x)
{
    int64_t root = 0;
    while ((root + 1) * (root + 1) <= x)
        ++root;
    return root;
}

/// The interpolation kernel sin(pi t) / (pi t), under a Kaiser window that ends at +-\p reach.
/// What it lets through beyond its transition is 72 dB down; that is 2.2 / reach wide.
inline double windowed_sinc(double t, double reach)
{
    constexpr double beta = 7;
    const double inside = 1 - t * t / (reach * reach);
    if (inside <= 0)
        return 0;
    static const double middle = std::cyl_bessel_i(0, beta);
    const double window = std::cyl_bessel_i(0, beta * std::sqrt(inside)) / middle;
    return t == 0 ? 1 : window * std::sin(kPi * t) / (kPi * t);
}

} // namespace gr::pcpm
