cmake_minimum_required(VERSION 3.18)
project(gr-pcpm VERSION 1.0.0 LANGUAGES CXX C
        DESCRIPTION "Coded continuous-phase modulation for GNU Radio")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -fno-semantic-interposition)

option(ENABLE_TESTING "Build the tests" ON)
option(PCPM_SANITIZE "Build only the core and its tests, under ASan and UBSan" OFF)
if(PCPM_SANITIZE)
    add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                        -D_GLIBCXX_ASSERTIONS)
    # These checks of pointers take most of the time to compile, and ASan sees nearly all that they do.
    add_compile_options(-fno-sanitize=null,alignment,pointer-overflow,object-size)
    add_link_options(-fsanitize=address,undefined)
endif()

include(GNUInstallDirs)
# GNU Radio's package selects the Python that it was built for, and sets GR_PYTHON_DIR.
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec fft filter analog digital)
find_package(hwy 1.0.3 REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
find_package(Threads REQUIRED)
enable_testing()

add_subdirectory(lib)
if(NOT PCPM_SANITIZE)
    add_subdirectory(python)
    include(cmake/Install.cmake)
endif()
