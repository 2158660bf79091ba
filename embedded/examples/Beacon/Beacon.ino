// SPDX-License-Identifier: MIT
// A 16-byte beacon each 10 s, from a CC1101 with a 26 MHz crystal. It needs RadioLib 7.1.1 or later;
// from 6.2.0 to 7.1.0 that refuses the 64 bytes. Failures show on the serial port, at 9,600 Bd.
// This sketch has not been run on a chip.
#include <RadioLib.h>
#include <pcpm_beacon.h>

#if RADIOLIB_VERSION < 0x07010100
#error "this sketch needs RadioLib 7.1.1 or later"
#endif

CC1101 radio = new Module(10, 2, RADIOLIB_NC, 3);
uint8_t payload[16], packet[PCPM_BEACON_BYTES(16)];
bool ready = false;

bool succeeded(const __FlashStringHelper* step, int16_t status)
{
    if (status != RADIOLIB_ERR_NONE) {
        Serial.print(step);
        Serial.print(F(" failed with RadioLib's status "));
        Serial.println(status);
    }
    return status == RADIOLIB_ERR_NONE;
}

bool set_up_radio()
{
    // RadioLib rounds the deviation down, to 2,380.4 Hz.
    return succeeded(F("begin"), radio.begin(433.92)) &&
           succeeded(F("bit rate"), radio.setBitRate(9.5215)) &&
           succeeded(F("deviation"), radio.setFrequencyDeviation(2.45)) &&
           succeeded(F("shaping"), radio.setDataShaping(RADIOLIB_SHAPING_0_5)) &&
           succeeded(F("encoding"), radio.setEncoding(RADIOLIB_ENCODING_NRZ)) &&
           succeeded(F("no CRC"), radio.setCrcFiltering(false)) &&
           succeeded(F("length"), radio.fixedPacketLengthMode(sizeof packet));
}

void setup() { Serial.begin(9600); }

void loop()
{
    ++payload[0];
    const size_t size = pcpm_beacon_encode(payload, sizeof payload, packet);
    // After any failure the radio is set up anew, and nothing is sent with half of its settings.
    ready = (ready || set_up_radio()) && succeeded(F("transmit"), radio.transmit(packet, size));
    delay(10000);
}
