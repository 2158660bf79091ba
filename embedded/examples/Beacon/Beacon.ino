// SPDX-License-Identifier: MIT
// A 16-byte beacon each 10 s, from a CC1101 with a 26 MHz crystal. It needs the library RadioLib.
// This sketch has not been run on a chip.
#include <RadioLib.h>
#include <pcpm_beacon.h>

CC1101 radio = new Module(10, 2, RADIOLIB_NC, 3);
uint8_t payload[16], packet[PCPM_BEACON_BYTES(16)];

void setup()
{
    radio.begin(433.92);
    radio.setBitRate(9.5215);
    radio.setFrequencyDeviation(2.45); // RadioLib rounds down, to 2,380.4 Hz
    radio.setDataShaping(RADIOLIB_SHAPING_0_5);
    radio.setEncoding(RADIOLIB_ENCODING_NRZ);
    radio.setCrcFiltering(false);
    radio.fixedPacketLengthMode(sizeof packet);
}

void loop()
{
    ++payload[0];
    radio.transmit(packet, pcpm_beacon_encode(payload, sizeof payload, packet));
    delay(10000);
}
