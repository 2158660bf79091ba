file(GLOB core_sources CONFIGURE_DEPENDS
    common/*.cc cpm/*.cc fec/*.cc channel/*.cc link/*.cc
    model/*.cc frontend/*.cc correct/*.cc estimate/*.cc acquire/*.cc burst/*.cc stream/*.cc)
add_library(pcpm-core OBJECT ${core_sources})
target_include_directories(pcpm-core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/gr-pcpm/include)
target_link_libraries(pcpm-core PUBLIC hwy::hwy Threads::Threads gnuradio::gnuradio-fft gnuradio::gnuradio-digital)
# The kernels keep vectors in arrays and structs, which SVE's sizeless types do not allow.
target_compile_definitions(pcpm-core PRIVATE
    "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_AVX3_DL)")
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
    target_precompile_headers(gnuradio-pcpm PRIVATE <gnuradio/block.h>)
    if(NOT SKBUILD) # a wheel cannot hold the version's symbolic links
        set_target_properties(gnuradio-pcpm PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
    endif()
endif()

if(ENABLE_TESTING)
    add_subdirectory(tests)
endif()
