// A SoapySDR driver for the tests. It plays a cf32 file against the clock, and fails as real radios do.
//
//   file, epoch  sample n of the file is on the air at the Unix time epoch + n / rate
//   fault        what goes wrong 1.5 s into the stream, the first time that the radio is opened
//   log          a file that gets a line for each setting, and the count of empty reads
//   plain        it states no gain range and has no bias tee
//   divides      as a USRP, it lists fractions of a master clock, which follows the rate once that is set
//   absent       the radio cannot be found while this file exists
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <stdexcept>
#include <thread>

using namespace SoapySDR;
using Names = std::vector<std::string>;
using Text = const std::string &;

namespace {

constexpr double FAULT_S = 1.5, BUFFER_S = 0.025, LOSS_S = 0.4, COUNTER_START_S = 1234.567;

double now() { return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count(); }
void pause(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }
bool exists(Text path) { return std::ifstream(path).good(); }

class Bench : public Device {
public:
    explicit Bench(Kwargs args)
        : args(args), file(args["file"], std::ios::binary), epoch(std::atof(args["epoch"].c_str())) {
        if (!exists(args["log"])) fault = args["fault"];
        log("open", "");
        std::cout << "a driver's chatter" << std::endl;
    }

    std::string getDriverKey() const override { return args.count("like") ? args.at("like") : "bench"; }
    RangeList getSampleRateRange(int, size_t) const override {
        if (!args.count("divides")) return {{16e3, 300e3}, {900e3, 3.2e6}};
        RangeList rates;
        for (int n = 512; n > 0; n--) rates.emplace_back((rate ? 16 * rate : 16e6) / n, (rate ? 16 * rate : 16e6) / n);
        return rates;
    }
    void setSampleRate(int, size_t, double value) override { log("rate", rate = std::floor(value)); }
    double getSampleRate(int, size_t) const override { return rate; }
    RangeList getFrequencyRange(int, size_t) const override { return {{24e6, 1766e6}}; }
    void setFrequency(int, size_t, double value, const Kwargs &) override { log("center", center = value); }
    double getFrequency(int, size_t) const override { return center; }
    void setBandwidth(int, size_t, double) override { throw std::runtime_error("no such filter"); }
    Names listGains(int, size_t) const override { return {"LNA", "VGA"}; }
    Range getGainRange(int, size_t, Text) const override { return {0, args.count("plain") ? 0.0 : 40.0}; }
    void setGain(int, size_t, Text name, double value) override { log(name, value); }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t, bool automatic) override { log("agc", automatic); }
    Names listAntennas(int, size_t) const override { return {"RX", "RX2"}; }
    void setAntenna(int, size_t, Text name) override { log("antenna", name); }
    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(Text name) override { log("clock", name); }
    Names listTimeSources() const override { return {"none", "external"}; }
    void setTimeSource(Text name) override { log("time", name); }
    Names listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(Text) const override { return fault == "unlocked" ? "false" : "true"; }
    void writeSetting(Text key, Text value) override { log(key, value); }

    ArgInfoList getSettingInfo() const override {
        ArgInfoList list(args.count("plain") ? 1 : 2);
        list.back().key = "biastee";
        list.front().key = "digital_agc";
        return list;
    }

    long long getHardwareTime(Text what) const override {
        return counter(what == "PPS" ? std::floor(now()) : now());
    }

    Stream *setupStream(int, Text, const std::vector<size_t> &, const Kwargs &given) override {
        for (auto &pair : given) log(pair.first, pair.second);
        return reinterpret_cast<Stream *>(this);
    }

    int activateStream(Stream *, int, long long, size_t) override {
        started = now();
        next = filled = std::llround((started - epoch) * rate);
        return 0;
    }

    void closeStream(Stream *) override {
        log("empty_reads", emptyReads);
        if (fault == "hung_close") pause(3600);
        log("closed", "");
    }

    int readStream(Stream *, void *const *buffers, size_t room, int &flags, long long &timeNs, long timeoutUs) override {
        if (flags != 0) throw std::runtime_error("stale flags");
        if (!struck && next == filled && now() - started > FAULT_S) {
            if (fault == "timeouts" || fault == "hung_close") return pause(timeoutUs / 1e6), SOAPY_SDR_TIMEOUT;
            if (fault == "empty") return ++emptyReads, 0;
            if (fault == "exception") throw std::runtime_error("USB transfer failed");
            if (fault == "crash") std::_Exit(70);
            if (fault == "hung_read") pause(3600);
            if (fault == "stall") pause(LOSS_S);
            struck = true;
            if (fault == "overflow" || fault == "silent_loss") next = filled += std::llround(LOSS_S * rate);
            if (fault == "overflow") return SOAPY_SDR_OVERFLOW;
        }
        if (next == filled) {
            filled += std::llround(BUFFER_S * rate);
            if (fault != "unthrottled") pause(epoch + filled / rate + (fault == "slow_link" ? 0.2 : 0) - now());
        }
        size_t count = std::min<size_t>(room, filled - next);
        if (fault == "short_reads") count = std::min<size_t>(count, 1 + std::rand() % 200);
        auto *samples = static_cast<std::complex<float> *>(buffers[0]);
        std::fill_n(samples, count, fault == "clipping" && !struck ? 1.0f : 0.0f);
        file.seekg(next * sizeof *samples).read(reinterpret_cast<char *>(samples), count * sizeof *samples);
        flags = SOAPY_SDR_HAS_TIME;
        timeNs = counter(epoch + next / rate) * (fault == "double_time" ? 2 : 1);
        next += count;
        return count;
    }

private:
    long long counter(double unixTime) const { return std::llround((unixTime - started + COUNTER_START_S) * 1e9); }

    template <class T> void log(Text key, const T &value) const {
        if (!args.count("log")) return;
        std::ofstream out(args.at("log"), std::ios::app);
        out.precision(12);
        out << key << '=' << value << '\n';
    }

    Kwargs args;
    std::ifstream file;
    std::string fault;
    double epoch, rate = 0, center = 0, started = 0;
    long long next = 0, filled = 0, emptyReads = 0;
    bool struck = false;
};

KwargsList find(const Kwargs &args) {
    if (args.count("absent") && exists(args.at("absent"))) return {};
    return {{{"label", "Bench radio \x1b[31m"}, {"serial", "0001"}}};
}

Device *make(const Kwargs &args) {
    if (find(args).empty()) throw std::runtime_error("no such device");
    return new Bench(args);
}

Registry registry("bench", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
