// The receiving end of streampeak's serial protocol. Plain C++, so it also compiles and is tested on a PC.
#pragma once
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

class Link {
 public:
  static const uint32_t TIMEOUT_MS = 200;  // Four velocity lines in a row have not come.
  static const long MOST_MM_S = 1500;
  static const long MOST_MRAD_S = 1500;

  // Send this once, after a reset. The sender then need not wait for the bootloader.
  const char* greeting() { return answer('R', 0); }

  // Give it every byte that arrives, and send back what it returns, unless that is null.
  const char* take(char byte, uint32_t now_ms) {
    if (byte == '$') {
      length_ = 0;
      reading_ = true;
    } else if (reading_ && byte == '\n') {
      line_[length_] = 0;
      reading_ = false;
      return accept(now_ms);
    } else if (reading_ && length_ < sizeof(line_) - 1) {
      line_[length_++] = byte;
    } else {
      reading_ = false;
    }
    return nullptr;
  }

  // Call it on every pass of the loop. After a timeout the speeds stay zero until the sender has sent zeros,
  // so that a cable pushed back in does not start the chair.
  void update(uint32_t now_ms) {
    if (now_ms - heard_ms_ >= TIMEOUT_MS) {  // Unsigned, so it is right when millis() wraps.
      linear_ = angular_ = 0;
      stopped_ = true;
    }
  }

  // One pass of the loop: take what has arrived on an Arduino's serial port, answer it, and look at the clock.
  template <class Port>
  void serve(Port& port, uint32_t now_ms) {
    for (int budget = 64; budget && port.available(); --budget) {
      const char* reply = take(port.read(), now_ms);
      if (reply && port.availableForWrite() >= (int)strlen(reply)) port.print(reply);  // Never wait to write.
    }
    update(now_ms);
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

  const char* answer(char letter, uint8_t number) {
    int length = snprintf(answer_, sizeof(answer_), "$%c,%u", letter, number);
    snprintf(answer_ + length, sizeof(answer_) - length, "*%04X\n", crc(answer_ + 1));
    return answer_;
  }

  // Reads a number and the comma after it.
  static bool field(char*& text, long& value) {
    char* start = text;
    value = strtol(start, &text, 10);
    return text != start && *text++ == ',';
  }

  const char* accept(uint32_t now_ms) {
    char* star = strchr(line_, '*');
    if (!star || strlen(star) != 5) return nullptr;
    *star = 0;
    char* end;
    if (strtoul(star + 1, &end, 16) != crc(line_) || *end || !line_[0] || line_[1] != ',') return nullptr;
    char* text = line_ + 2;
    if (line_[0] != 'V') return answer('A', atoi(text));  // It shows that the cable works, not that the driver does.

    long number, linear, angular;
    if (!field(text, number) || !field(text, linear) || !field(text, angular)) return nullptr;
    if (linear < -MOST_MM_S || linear > MOST_MM_S || angular < -MOST_MRAD_S || angular > MOST_MRAD_S) return nullptr;
    if (number == number_) return nullptr;  // A line that is being repeated is not a heartbeat.
    update(now_ms);
    number_ = number;
    heard_ms_ = now_ms;
    if (!linear && !angular) stopped_ = false;
    linear_ = stopped_ ? 0 : linear;
    angular_ = stopped_ ? 0 : angular;
    return answer('A', number);
  }

  char line_[48], answer_[16];
  uint8_t length_ = 0;
  bool reading_ = false;
  bool stopped_ = true;
  long number_ = -1, linear_ = 0, angular_ = 0;
  uint32_t heard_ms_ = 0;
};
