// The receiving end of streampeak's serial protocol. Plain C++, so it also compiles and is tested on a PC.
#pragma once
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

class Link {
 public:
  static const uint32_t TIMEOUT_MS = 200;  // Four velocity lines in a row have not come.
  static const long MOST_MM_S = 1500;
  static const long MOST_MRAD_S = 1500;

  // Give it every byte that arrives.
  void take(char byte, uint32_t now_ms) {
    if (byte == '$') {
      length_ = 0;
      reading_ = true;
    } else if (reading_ && byte == '\n') {
      line_[length_] = 0;
      reading_ = false;
      accept(now_ms);
    } else if (reading_ && length_ < sizeof(line_) - 1) {
      line_[length_++] = byte;
    } else {
      reading_ = false;
    }
  }

  // Call it on every pass of the loop. After a timeout the speeds stay zero until the sender has sent zeros,
  // so that a cable pushed back in does not start the chair.
  void update(uint32_t now_ms) {
    if (now_ms - heard_ms_ >= TIMEOUT_MS) {  // Unsigned, so it is right when millis() wraps.
      linear_ = angular_ = 0;
      stopped_ = true;
    }
  }

  long linear_mm_s() const { return linear_; }
  long angular_mrad_s() const { return angular_; }

 private:
  static uint16_t crc(const char* text) {
    uint16_t sum = 0xFFFF;
    for (; *text; ++text) {
      sum ^= (uint16_t)(uint8_t)*text << 8;
      for (uint8_t bit = 0; bit < 8; ++bit) sum = sum & 0x8000 ? (sum << 1) ^ 0x1021 : sum << 1;
    }
    return sum;
  }

  // Reads a number and the comma after it.
  static bool field(char*& text, long& value) {
    char* start = text;
    value = strtol(start, &text, 10);
    return text != start && *text++ == ',';
  }

  void accept(uint32_t now_ms) {
    char* star = strchr(line_, '*');
    if (!star || strlen(star) != 5) return;
    *star = 0;
    char* end;
    if (strtoul(star + 1, &end, 16) != crc(line_) || *end) return;
    if (line_[0] != 'V' || line_[1] != ',') return;  // Other lines show that the cable works, not that the driver does.

    char* text = line_ + 2;
    long number, linear, angular;
    if (!field(text, number) || !field(text, linear) || !field(text, angular)) return;
    if (linear < -MOST_MM_S || linear > MOST_MM_S || angular < -MOST_MRAD_S || angular > MOST_MRAD_S) return;
    if (number == number_) return;  // A line that is being repeated is not a heartbeat.
    update(now_ms);
    number_ = number;
    heard_ms_ = now_ms;
    if (!linear && !angular) stopped_ = false;
    linear_ = stopped_ ? 0 : linear;
    angular_ = stopped_ ? 0 : angular;
  }

  char line_[48];
  uint8_t length_ = 0;
  bool reading_ = false;
  bool stopped_ = true;
  long number_ = -1, linear_ = 0, angular_ = 0;
  uint32_t heard_ms_ = 0;
};
