file(GLOB core_sources CONFIGURE_DEPENDS
    common/*.cc cpm/*.cc fec/*.cc channel/*.cc link/*.cc
    model/*.cc frontend/*.cc correct/*.cc detect/*.cc estimate/*.cc acquire/*.cc burst/*.cc
    stream/*.cc beacon/*.cc ${PROJECT_SOURCE_DIR}/embedded/src/*.c)
add_library(pcpm-core OBJECT ${core_sources})
target_include_directories(pcpm-core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/gr-pcpm/include)
target_include_directories(pcpm-core PRIVATE ${PROJECT_SOURCE_DIR}/embedded/src)
target_link_libraries(pcpm-core PUBLIC hwy::hwy PkgConfig::FFTW Threads::Threads
    gnuradio::gnuradio-fft gnuradio::gnuradio-digital)
# Each target of Highway's compiles all kernels once more. SVE's sizeless vectors do not fit them.
set(targets "HWY_AVX3|HWY_AVX2|HWY_SSE4|HWY_NEON|HWY_EMU128|HWY_SCALAR")
if(hwy_VERSION VERSION_GREATER_EQUAL 1.0.5)
    string(APPEND targets "|HWY_NEON_WITHOUT_AES")
endif()
target_compile_definitions(pcpm-core PRIVATE "HWY_DISABLED_TARGETS=(~(${targets}))")
# The standard headers are most of a small file's time, so each folder is compiled as one unit. Its
# files' private names must therefore differ. Kernels include themselves, and stay alone.
set_target_properties(pcpm-core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source ${core_sources})
    file(STRINGS ${source} kernel REGEX foreach_target)
    if(source MATCHES "/([a-z]+)/[a-z0-9_]+\\.cc$" AND NOT kernel)
        set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${CMAKE_MATCH_1})
    endif()
endforeach()
if(PCPM_SANITIZE AND CMAKE_CXX_COMPILER_ID STREQUAL GNU) # checks as calls are far quicker to compile
    set_source_files_properties(cpm/demod_kernel.cc PROPERTIES
        COMPILE_OPTIONS --param=asan-instrumentation-with-call-threshold=0)
endif()
# Each has its own kBlock, kWindow and the like.
file(GLOB demodulators stream/*_demodulator.cc)
set_source_files_properties(${demodulators} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_source_files_properties(burst/header_trellis.cc PROPERTIES COMPILE_OPTIONS -ffp-contract=off)

if(NOT PCPM_SANITIZE)
    file(GLOB block_sources CONFIGURE_DEPENDS blocks/*.cc)
    add_library(gnuradio-pcpm SHARED ${block_sources})
    target_include_directories(gnuradio-pcpm PUBLIC
        $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/gr-pcpm/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    target_link_libraries(gnuradio-pcpm
        PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-fec
        PRIVATE $<BUILD_INTERFACE:pcpm-core>)
    target_compile_features(gnuradio-pcpm PUBLIC cxx_std_17)
    target_link_options(gnuradio-pcpm PRIVATE -Wl,--no-undefined)
    target_compile_options(gnuradio-pcpm PRIVATE $<$<CONFIG:Release>:-O2>)
    # Most of a block's time goes to templates of GNU Radio's, which a unity build compiles once.
    set_target_properties(gnuradio-pcpm PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 8)
    if(NOT SKBUILD) # a wheel cannot hold the version's symbolic links
        set_target_properties(gnuradio-pcpm PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
    endif()
endif()

if(ENABLE_TESTING)
    add_subdirectory(tests)
endif()
