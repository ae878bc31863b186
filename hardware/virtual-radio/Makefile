# Builds the SoapySDR module into OUT. Point SOAPY_SDR_PLUGIN_PATH at that folder to use it.
OUT ?= ../../target/virtual-radio
CXXFLAGS ?= -O2 -fcx-limited-range -Wall -Wextra
SOURCES := air.cpp device.cpp habits.cpp streams.cpp

$(OUT)/libmarolaVirtual.so: $(SOURCES) $(wildcard *.hpp)
	mkdir -p "$(OUT)"
	$(CXX) -std=c++17 -shared -fPIC $(CXXFLAGS) $(SOURCES) -o "$@" -lSoapySDR
