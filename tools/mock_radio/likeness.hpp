// How the real driver would buffer, going by the arguments that a preset has for it.
#pragma once

#include "common.hpp"

struct Likeness {
    double buffer_samples = 0; // of each channel; 0 if no driver is recognised
    double read_samples = 1 << 18;
    bool hides_overflow = false;
};

inline Likeness likeness_of(const Arguments &device, const Arguments &stream, size_t channels) {
    if (double frames = device.number("num_recv_frames", 0)) // UHD: a header, then 4 bytes a sample
        return {frames * (device.number("recv_frame_size", 8176) - 16) / 4 / channels};
    if (double length = stream.number("buflen", 0)) { // bladeRF: those in transfer hold nothing yet
        double buffers = stream.number("buffers", 32);
        double in_transfer = stream.number("transfers", std::min(buffers / 2, 32.0));
        return {(buffers - in_transfer) * length / channels, length, channels > 1};
    }
    if (double length = stream.number("bufferLength", 0)) // LimeSDR
        return {length, 1 << 18, true};
    if (double buffers = stream.number("buffers", 0)) { // HackRF and RTL-SDR: 2 bytes a sample
        double length = stream.number("bufflen", 1 << 18) / 2;
        return {buffers * length, length};
    }
    if (double length = stream.number("bufflen", 0)) // Pluto: the reader holds one of its four
        return {3 * length, length, true};
    return {};
}
