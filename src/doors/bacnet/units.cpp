#include "doors/bacnet/units.h"

#include <array>
#include <cstdint>

namespace coilgate::bacnet {
namespace {

/// Without a pointer, so that the table needs no relocations.
struct Unit {
    std::array<char, 7> symbol;
    std::uint8_t code;
};

constexpr unsigned no_units = 95;

constexpr auto known_units = std::to_array<Unit>({
    {{"mA"}, 2},      {{"A"}, 3},       {{"Ω"}, 4},     {{"ohm"}, 4},    {{"V"}, 5},      {{"kV"}, 6},
    {{"mV"}, 124},    {{"VA"}, 8},      {{"kVA"}, 9},   {{"MVA"}, 10},   {{"var"}, 11},   {{"VAr"}, 11},
    {{"kvar"}, 12},   {{"kVAr"}, 12},   {{"Mvar"}, 13}, {{"J"}, 16},     {{"kJ"}, 17},    {{"MJ"}, 126},
    {{"Wh"}, 18},     {{"kWh"}, 19},    {{"MWh"}, 146}, {{"varh"}, 203}, {{"VArh"}, 203}, {{"kvarh"}, 204},
    {{"kVArh"}, 204}, {{"Mvarh"}, 205}, {{"VAh"}, 239}, {{"kVAh"}, 240}, {{"MVAh"}, 241}, {{"mW"}, 132},
    {{"W"}, 47},      {{"kW"}, 48},     {{"MW"}, 49},   {{"W/m²"}, 35},  {{"Hz"}, 27},    {{"kHz"}, 129},
    {{"%"}, 98},      {{"%RH"}, 29},    {{"ppm"}, 96},  {{"lx"}, 37},    {{"mm"}, 30},    {{"cm"}, 118},
    {{"m"}, 31},      {{"kg"}, 39},     {{"Pa"}, 53},   {{"hPa"}, 133},  {{"kPa"}, 54},   {{"mbar"}, 134},
    {{"bar"}, 55},    {{"psi"}, 56},    {{"°C"}, 62},   {{"K"}, 63},     {{"°F"}, 64},    {{"°"}, 90},
    {{"d"}, 70},      {{"h"}, 71},      {{"min"}, 72},  {{"s"}, 73},     {{"ms"}, 159},   {{"m/s"}, 74},
    {{"km/h"}, 75},   {{"m³"}, 80},     {{"m3"}, 80},   {{"L"}, 82},     {{"l"}, 82},     {{"m³/s"}, 85},
    {{"m³/h"}, 135},  {{"m3/h"}, 135},  {{"L/s"}, 87},  {{"l/s"}, 87},   {{"L/min"}, 88}, {{"l/min"}, 88},
    {{"L/h"}, 136},   {{"l/h"}, 136},   {{"rpm"}, 104},
});

}  // namespace

unsigned engineering_units(std::string_view unit) {
    for (const Unit& known : known_units) {
        if (unit == known.symbol.data()) return known.code;
    }
    return no_units;
}

}  // namespace coilgate::bacnet
