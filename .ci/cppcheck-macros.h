// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What cppcheck needs to know of Highway and pybind11, whose headers it does not read.
#define HWY_ONCE 1
#define HWY_TARGET 1
#define HWY_SCALAR 2
#define HWY_NAMESPACE target
#define HWY_BEFORE_NAMESPACE() static_assert(true)
#define HWY_AFTER_NAMESPACE() static_assert(true)
#define HWY_EXPORT(function) static_assert(true)
#define HWY_DYNAMIC_DISPATCH(function) target::function
#define HWY_INLINE inline
#define HWY_NOINLINE
#define HWY_RESTRICT
#define HWY_ALIGN
#define HWY_ATTR
#define PYBIND11_MODULE(name, module) void name(pybind11::module_& module)
