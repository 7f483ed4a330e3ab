// Preloaded in place of librtlsdr and libhackrf, under the real SoapySDR modules and the real rtl_tcp.
// The radio is the folder that STAND_IN names, and these files in it:
//
//   air        cu8 samples, played in real time and then again from the start
//   log        gets a line for each call that changes something
//   tuner      librtlsdr's number for it; 5 (R820T) by default
//   product    the USB product name
//   denied     USB refuses to open the radio while this exists
//   unplugged  the radio is gone while this exists, and a handle that has seen it so stays dead
#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <string>
#include <thread>
#include <vector>

namespace {

constexpr int DENIED = -3, GONE = -4, BUFFER_BYTES = 262144;

std::string path(const char *name) { return std::string(std::getenv("STAND_IN")) + "/" + name; }
bool exists(const char *name) { return std::ifstream(path(name)).good(); }

std::string text(const char *name, std::string otherwise) {
    std::ifstream file(path(name));
    if (file) std::getline(file, otherwise);
    return otherwise;
}

struct Radio {
    uint32_t rate = 0, center = 0;
    std::atomic<bool> streaming{false}, dead{false};
    std::thread thread;

    int log(const char *name, long long value) {
        if (exists("unplugged")) dead = true;
        if (dead) return GONE;
        std::ofstream(path("log"), std::ios::app) << name << '=' << value << '\n';
        return 0;
    }

    template <class Deliver> void play(size_t bytes, Deliver deliver) {
        std::ifstream air(path("air"), std::ios::binary);
        std::vector<unsigned char> buffer(bytes);
        auto due = std::chrono::steady_clock::now();
        while (streaming) {
            for (size_t filled = 0; filled < bytes; filled += air.gcount()) {
                if (air.eof()) air.clear(), air.seekg(0);
                air.read(reinterpret_cast<char *>(&buffer[filled]), bytes - filled);
            }
            std::this_thread::sleep_until(due += std::chrono::nanoseconds(bytes * 500000000 / rate));
            if (exists("unplugged")) dead = true;
            if (dead) return;
            deliver(buffer);
        }
    }
};

int openRadio(Radio **radio) {
    if (exists("unplugged")) return GONE;
    if (exists("denied")) return DENIED;
    return (*radio = new Radio)->log("open", 1);
}

int closeRadio(Radio *radio) { return radio->log("close", 1), delete radio, 0; }

struct Transfer { Radio *radio; uint8_t *buffer; int length, valid; void *rxContext, *txContext; };
struct List { char **serials; int *boards, *indices, count; void **devices; int deviceCount; };

}  // namespace

#define LOGGED(function, name) int function(Radio *radio, int value) { return radio->log(name, value); }

extern "C" {

uint32_t rtlsdr_get_device_count() { return !exists("unplugged"); }
const char *rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U OEM"; }
int rtlsdr_get_index_by_serial(const char *) { return exists("unplugged") ? -2 : exists("denied") ? -3 : 0; }
int rtlsdr_open(Radio **radio, uint32_t) { return openRadio(radio); }
int rtlsdr_close(Radio *radio) { return closeRadio(radio); }
int rtlsdr_get_tuner_type(Radio *) { return std::stoi(text("tuner", "5")); }
uint32_t rtlsdr_get_center_freq(Radio *radio) { return radio->center; }
uint32_t rtlsdr_get_sample_rate(Radio *radio) { return radio->rate; }
int rtlsdr_get_freq_correction(Radio *) { return 0; }
int rtlsdr_get_tuner_gain(Radio *) { return 0; }
int rtlsdr_reset_buffer(Radio *) { return 0; }
int rtlsdr_cancel_async(Radio *radio) { return radio->streaming.exchange(false) ? 0 : -2; }
LOGGED(rtlsdr_set_agc_mode, "digital_agc")
LOGGED(rtlsdr_set_bias_tee, "bias_tee")
LOGGED(rtlsdr_set_direct_sampling, "direct_sampling")
LOGGED(rtlsdr_set_freq_correction, "ppm")
LOGGED(rtlsdr_set_offset_tuning, "offset_tuning")
LOGGED(rtlsdr_set_testmode, "test_mode")
LOGGED(rtlsdr_set_tuner_bandwidth, "bandwidth")
LOGGED(rtlsdr_set_tuner_gain, "gain")
LOGGED(rtlsdr_set_tuner_gain_mode, "manual_gain")

int rtlsdr_get_device_usb_strings(uint32_t, char *maker, char *product, char *serial) {
    if (exists("denied")) return DENIED;
    std::strcpy(maker, "Realtek");
    std::strcpy(product, text("product", "RTL2838UHIDIR").c_str());
    std::strcpy(serial, "00000001");
    return 0;
}

int rtlsdr_get_tuner_gains(Radio *, int *gains) {
    const int some[] = {0, 197, 402, 496};
    if (gains) std::memcpy(gains, some, sizeof some);
    return 4;
}

int rtlsdr_set_center_freq(Radio *radio, uint32_t hz) {
    if (hz > (rtlsdr_get_tuner_type(radio) == 3 ? 1100e6 : 1766e6)) return radio->center = 0, -1;
    return radio->log("center", radio->center = hz);
}

int rtlsdr_set_sample_rate(Radio *radio, uint32_t hz) {
    if (hz <= 225000 || hz > 3200000 || (hz > 300000 && hz <= 900000)) return -22;
    return radio->log("rate", radio->rate = hz);
}

int rtlsdr_read_async(Radio *radio, void (*callback)(unsigned char *, uint32_t, void *), void *context, uint32_t,
                      uint32_t bytes) {
    radio->streaming = true;
    radio->play(bytes ? bytes : BUFFER_BYTES, [&](auto &buffer) { callback(buffer.data(), buffer.size(), context); });
    return radio->dead ? GONE : 0;
}

int hackrf_init() { return 0; }
int hackrf_exit() { return 0; }
List *hackrf_device_list() { return new List{nullptr, nullptr, nullptr, !exists("unplugged"), nullptr, 0}; }
void hackrf_device_list_free(List *list) { delete list; }
int hackrf_device_list_open(List *, int, Radio **radio) { return openRadio(radio); }
int hackrf_open_by_serial(const char *, Radio **radio) { return openRadio(radio); }
int hackrf_board_id_read(Radio *, uint8_t *id) { return *id = 2, 0; }
int hackrf_version_string_read(Radio *, char *version, uint8_t) { return std::strcpy(version, "2022.09.1"), 0; }
int hackrf_board_partid_serialno_read(Radio *, uint32_t *words) { return std::memset(words, 1, 24), 0; }
int hackrf_si5351c_read(Radio *, uint16_t, uint16_t *value) { return *value = 0x51, 0; }
int hackrf_set_freq(Radio *radio, uint64_t hz) { return radio->log("center", hz); }
int hackrf_set_sample_rate(Radio *radio, double hz) { return radio->log("rate", radio->rate = hz); }
int hackrf_set_amp_enable(Radio *radio, uint8_t on) { return radio->log("amp", on); }
int hackrf_set_antenna_enable(Radio *radio, uint8_t on) { return radio->log("bias_tee", on); }
int hackrf_is_streaming(Radio *radio) { return radio->dead ? -1002 : radio->streaming ? 1 : -1003; }
LOGGED(hackrf_set_baseband_filter_bandwidth, "bandwidth")
LOGGED(hackrf_set_lna_gain, "lna")
LOGGED(hackrf_set_vga_gain, "vga")

int hackrf_start_rx(Radio *radio, int (*callback)(Transfer *), void *context) {
    radio->streaming = true;
    radio->thread = std::thread([=] {
        radio->play(BUFFER_BYTES, [=](auto &buffer) {
            for (auto &value : buffer) value ^= 0x80;  // a HackRF's are signed
            Transfer transfer{radio, buffer.data(), BUFFER_BYTES, BUFFER_BYTES, context, nullptr};
            callback(&transfer);
        });
    });
    return 0;
}

int hackrf_stop_rx(Radio *radio) {
    radio->streaming = false;
    if (radio->thread.joinable()) radio->thread.join();
    return 0;
}

int hackrf_close(Radio *radio) { return hackrf_stop_rx(radio), closeRadio(radio); }
}
