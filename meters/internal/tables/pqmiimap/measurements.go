package pqmiimap

import "github.com/gridpoll/gridpoll/meters"

var (
	amps         = Kind{F1, 0, "A"}
	volts        = Kind{F3, 0, "V"}
	watts        = Kind{F4, 1, "W"} // 0.01 kW
	vars         = Kind{F4, 1, "var"}
	voltAmps     = Kind{F3, 1, "VA"}
	wattHours    = Kind{F3, 3, "Wh"}
	varHours     = Kind{F3, 3, "varh"}
	voltAmpHours = Kind{F3, 3, "VAh"}
	hertz        = Kind{F1, -2, "Hz"}
	percent      = Kind{F1, -1, "%"}
	degrees      = Kind{F1, 0, "°"}
	factor       = Kind{F2, -2, ""}
	money        = Kind{F3, -2, ""}
	hundredths   = Kind{F1, -2, ""}
	thousandths  = Kind{F1, -3, ""}
	word         = Kind{F1, 0, ""}
	long         = Kind{F3, 0, ""}
)

const (
	otherCurrents = Currents | ThreePhases
	firstVoltage  = Voltages | Wye
	otherVoltages = Voltages | Wye | ThreePhases
	lineVoltages  = Voltages | ThreePhases
	totalPower    = Currents | Voltages
	firstPower    = totalPower | Wye
	otherPowers   = totalPower | Wye | ThreePhases
)

// Without a neutral, the manual does not say which voltage each angle is of, so
// the angles are named after their inputs.
var threeWireNames = map[meters.Quantity]meters.Quantity{
	"voltage.l1n.angle.lag": "voltage.l1.angle.lag",
	"voltage.l2n.angle.lag": "voltage.l2.angle.lag",
	"voltage.l3n.angle.lag": "voltage.l3.angle.lag",
	"thd.voltage.ln.avg":    "thd.voltage.ll.avg",
}

// Register, quantity, kind, needs, time stamp, mask.
var measurements = []Point{
	// Current.
	{0x0240, "current.l1", amps, Currents, 0, 0},
	{0x0241, "current.l2", amps, otherCurrents, 0, 0},
	{0x0242, "current.l3", amps, otherCurrents, 0, 0},
	{0x0243, "current.avg", amps, otherCurrents, 0, 0},
	{0x0244, "current.n", amps, Neutral, 0, 0},
	{0x0245, "unbalance.current", percent, otherCurrents, 0, 0},
	{0x0246, "current.l1.min", amps, Currents, 0x0250, 0},
	{0x0247, "current.l2.min", amps, otherCurrents, 0x0254, 0},
	{0x0248, "current.l3.min", amps, otherCurrents, 0x0258, 0},
	{0x0249, "current.n.min", amps, Neutral, 0x025C, 0},
	{0x024A, "unbalance.current.min", percent, otherCurrents, 0x0260, 0},
	{0x024B, "current.l1.max", amps, Currents, 0x0264, 0},
	{0x024C, "current.l2.max", amps, otherCurrents, 0x0268, 0},
	{0x024D, "current.l3.max", amps, otherCurrents, 0x026C, 0},
	{0x024E, "current.n.max", amps, Neutral, 0x0270, 0},
	{0x024F, "unbalance.current.max", percent, otherCurrents, 0x0274, 0},

	// Voltage.
	{0x0280, "voltage.l1n", volts, firstVoltage, 0, 0},
	{0x0282, "voltage.l2n", volts, otherVoltages, 0, 0},
	{0x0284, "voltage.l3n", volts, otherVoltages, 0, 0},
	{0x0286, "voltage.ln.avg", volts, otherVoltages, 0, 0},
	{0x0288, "voltage.l12", volts, lineVoltages, 0, 0},
	{0x028A, "voltage.l23", volts, lineVoltages, 0, 0},
	{0x028C, "voltage.l31", volts, lineVoltages, 0, 0},
	{0x028E, "voltage.ll.avg", volts, lineVoltages, 0, 0},
	{0x0290, "unbalance.voltage", percent, lineVoltages, 0, 0},
	{0x0291, "voltage.l1n.min", volts, firstVoltage, 0x02AB, 0},
	{0x0293, "voltage.l2n.min", volts, otherVoltages, 0x02AF, 0},
	{0x0295, "voltage.l3n.min", volts, otherVoltages, 0x02B3, 0},
	{0x0297, "voltage.l12.min", volts, lineVoltages, 0x02B7, 0},
	{0x0299, "voltage.l23.min", volts, lineVoltages, 0x02BB, 0},
	{0x029B, "voltage.l31.min", volts, lineVoltages, 0x02BF, 0},
	{0x029D, "unbalance.voltage.min", percent, lineVoltages, 0x02C3, 0},
	{0x029E, "voltage.l1n.max", volts, firstVoltage, 0x02C7, 0},
	{0x02A0, "voltage.l2n.max", volts, otherVoltages, 0x02CB, 0},
	{0x02A2, "voltage.l3n.max", volts, otherVoltages, 0x02CF, 0},
	{0x02A4, "voltage.l12.max", volts, lineVoltages, 0x02D3, 0},
	{0x02A6, "voltage.l23.max", volts, lineVoltages, 0x02D7, 0},
	{0x02A8, "voltage.l31.max", volts, lineVoltages, 0x02DB, 0},
	{0x02AA, "unbalance.voltage.max", percent, lineVoltages, 0x02DF, 0},
	{0x02E7, "voltage.l1n.angle.lag", degrees, Voltages, 0, 0},
	{0x02E8, "voltage.l2n.angle.lag", degrees, lineVoltages, 0, 0},
	{0x02E9, "voltage.l3n.angle.lag", degrees, lineVoltages, 0, 0},
	{0x02EA, "current.l1.angle.lag", degrees, Currents, 0, 0},
	{0x02EB, "current.l2.angle.lag", degrees, otherCurrents, 0, 0},
	{0x02EC, "current.l3.angle.lag", degrees, otherCurrents, 0, 0},

	// Power.
	{0x02F0, "power.active.total", watts, totalPower, 0, 0},
	{0x02F2, "power.reactive.total", vars, totalPower, 0, 0},
	{0x02F4, "power.apparent.total", voltAmps, totalPower, 0, 0},
	{0x02F6, "powerfactor.total", factor, totalPower, 0, 0},
	{0x02F7, "power.active.l1", watts, firstPower, 0, 0},
	{0x02F9, "power.reactive.l1", vars, firstPower, 0, 0},
	{0x02FB, "power.apparent.l1", voltAmps, firstPower, 0, 0},
	{0x02FD, "powerfactor.l1", factor, firstPower, 0, 0},
	{0x02FE, "power.active.l2", watts, otherPowers, 0, 0},
	{0x0300, "power.reactive.l2", vars, otherPowers, 0, 0},
	{0x0302, "power.apparent.l2", voltAmps, otherPowers, 0, 0},
	{0x0304, "powerfactor.l2", factor, otherPowers, 0, 0},
	{0x0305, "power.active.l3", watts, otherPowers, 0, 0},
	{0x0307, "power.reactive.l3", vars, otherPowers, 0, 0},
	{0x0309, "power.apparent.l3", voltAmps, otherPowers, 0, 0},
	{0x030B, "powerfactor.l3", factor, otherPowers, 0, 0},
	{0x030C, "power.active.total.min", watts, totalPower, 0x0344, 0},
	{0x030E, "power.reactive.total.min", vars, totalPower, 0x0348, 0},
	{0x0310, "power.apparent.total.min", voltAmps, totalPower, 0x034C, 0},
	{0x0312, "powerfactor.total.min", factor, totalPower, 0x0350, 0},
	{0x0313, "power.active.total.max", watts, totalPower, 0x0354, 0},
	{0x0315, "power.reactive.total.max", vars, totalPower, 0x0358, 0},
	{0x0317, "power.apparent.total.max", voltAmps, totalPower, 0x035C, 0},
	{0x0319, "powerfactor.total.max", factor, totalPower, 0x0360, 0},
	{0x031A, "power.active.l1.min", watts, firstPower, 0x0364, 0},
	{0x031C, "power.reactive.l1.min", vars, firstPower, 0x0368, 0},
	{0x031E, "power.apparent.l1.min", voltAmps, firstPower, 0x036C, 0},
	{0x0320, "powerfactor.l1.min", factor, firstPower, 0x0370, 0},
	{0x0321, "power.active.l1.max", watts, firstPower, 0x0374, 0},
	{0x0323, "power.reactive.l1.max", vars, firstPower, 0x0378, 0},
	{0x0325, "power.apparent.l1.max", voltAmps, firstPower, 0x037C, 0},
	{0x0327, "powerfactor.l1.max", factor, firstPower, 0x0380, 0},
	{0x0328, "power.active.l2.min", watts, otherPowers, 0x0384, 0},
	{0x032A, "power.reactive.l2.min", vars, otherPowers, 0x0388, 0},
	{0x032C, "power.apparent.l2.min", voltAmps, otherPowers, 0x038C, 0},
	{0x032E, "powerfactor.l2.min", factor, otherPowers, 0x0390, 0},
	{0x032F, "power.active.l2.max", watts, otherPowers, 0x0394, 0},
	{0x0331, "power.reactive.l2.max", vars, otherPowers, 0x0398, 0},
	{0x0333, "power.apparent.l2.max", voltAmps, otherPowers, 0x039C, 0},
	{0x0335, "powerfactor.l2.max", factor, otherPowers, 0x03A0, 0},
	{0x0336, "power.active.l3.min", watts, otherPowers, 0x03A4, 0},
	{0x0338, "power.reactive.l3.min", vars, otherPowers, 0x03A8, 0},
	{0x033A, "power.apparent.l3.min", voltAmps, otherPowers, 0x03AC, 0},
	{0x033C, "powerfactor.l3.min", factor, otherPowers, 0x03B0, 0},
	{0x033D, "power.active.l3.max", watts, otherPowers, 0x03B4, 0},
	{0x033F, "power.reactive.l3.max", vars, otherPowers, 0x03B8, 0},
	{0x0341, "power.apparent.l3.max", voltAmps, otherPowers, 0x03BC, 0},
	{0x0343, "powerfactor.l3.max", factor, otherPowers, 0x03C0, 0},

	// Energy.
	{0x03D0, "energy.active.import", wattHours, 0, 0, 0},
	{0x03D2, "energy.active.export", wattHours, 0, 0, 0},
	{0x03D4, "energy.reactive.import", varHours, 0, 0, 0},
	{0x03D6, "energy.reactive.export", varHours, 0, 0, 0},
	{0x03D8, "energy.apparent.total", voltAmpHours, 0, 0, 0},
	{0x03DA, "energy.active.last24h", wattHours, 0, 0, 0},
	{0x03DC, "cost.total", money, 0, 0, 0},
	{0x03DE, "cost.perday", money, 0, 0, 0},
	{0x03E4, "energy.active.import.tariff1", wattHours, 0, 0, 0},
	{0x03E6, "energy.active.export.tariff1", wattHours, 0, 0, 0},
	{0x03E8, "energy.active.import.tariff2", wattHours, 0, 0, 0},
	{0x03EA, "energy.active.export.tariff2", wattHours, 0, 0, 0},
	{0x03EC, "energy.active.import.tariff3", wattHours, 0, 0, 0},
	{0x03EE, "energy.active.export.tariff3", wattHours, 0, 0, 0},
	{0x03F0, "cost.total.tariff1", money, 0, 0, 0},
	{0x03F2, "cost.total.tariff2", money, 0, 0, 0},
	{0x03F4, "cost.total.tariff3", money, 0, 0, 0},
	{0x03F6, "energy.active.net.tariff1", wattHours, 0, 0, 0},
	{0x03F8, "energy.active.net.tariff2", wattHours, 0, 0, 0},
	{0x03FA, "energy.active.net.tariff3", wattHours, 0, 0, 0},

	// Demand.
	{0x0400, "current.l1.demand", amps, Currents, 0, 0},
	{0x0401, "current.l2.demand", amps, otherCurrents, 0, 0},
	{0x0402, "current.l3.demand", amps, otherCurrents, 0, 0},
	{0x0403, "current.n.demand", amps, Neutral, 0, 0},
	{0x0404, "power.active.total.demand", watts, totalPower, 0, 0},
	{0x0406, "power.reactive.total.demand", vars, totalPower, 0, 0},
	{0x0408, "power.apparent.total.demand", voltAmps, totalPower, 0, 0},
	{0x040A, "current.l1.demand.max", amps, Currents, 0x0414, 0},
	{0x040B, "current.l2.demand.max", amps, otherCurrents, 0x0418, 0},
	{0x040C, "current.l3.demand.max", amps, otherCurrents, 0x041C, 0},
	{0x040D, "current.n.demand.max", amps, Neutral, 0x0420, 0},
	{0x040E, "power.active.total.demand.max", watts, totalPower, 0x0424, 0},
	{0x0410, "power.reactive.total.demand.max", vars, totalPower, 0x0428, 0},
	{0x0412, "power.apparent.total.demand.max", voltAmps, totalPower, 0x042C, 0},

	// Frequency. The stamps are in the opposite order to the values.
	{0x0440, "frequency", hertz, Voltages, 0, 0},
	{0x0441, "frequency.min", hertz, Voltages, 0x0447, 0},
	{0x0442, "frequency.max", hertz, Voltages, 0x0443, 0},

	// Pulse counters and the analog input.
	{0x0450, "counter.1", long, 0, 0, 0},
	{0x0452, "counter.2", long, 0, 0, 0},
	{0x0454, "counter.3", long, 0, 0, 0},
	{0x0456, "counter.4", long, 0, 0, 0},
	{0x0458, "analog.input.1", long, AnalogInput, 0, 0},
	{0x0460, "counter.total", long, 0, 0, 0},

	// Power quality.
	{0x0470, "crestfactor.l1", thousandths, Currents | Analysis, 0, 0},
	{0x0471, "crestfactor.l2", thousandths, otherCurrents | Analysis, 0, 0},
	{0x0472, "crestfactor.l3", thousandths, otherCurrents | Analysis, 0, 0},
	{0x0473, "thdf.l1", hundredths, Currents | Analysis, 0, 0},
	{0x0474, "thdf.l2", hundredths, otherCurrents | Analysis, 0, 0},
	{0x0475, "thdf.l3", hundredths, otherCurrents | Analysis, 0, 0},
	{0x0478, "thd.current.l1", percent, Currents | Analysis, 0, 0},
	{0x0479, "thd.current.l2", percent, otherCurrents | Analysis, 0, 0},
	{0x047A, "thd.current.l3", percent, otherCurrents | Analysis, 0, 0},
	{0x047B, "thd.current.n", percent, Neutral | Analysis, 0, 0},
	{0x047C, "thd.voltage.l1n", percent, firstVoltage | Analysis, 0, 0},
	{0x047D, "thd.voltage.l2n", percent, otherVoltages | Analysis, 0, 0},
	{0x047E, "thd.voltage.l3n", percent, otherVoltages | Analysis, 0, 0},
	{0x047F, "thd.voltage.l12", percent, lineVoltages | Analysis | LineAnalysis, 0, 0},
	{0x0480, "thd.voltage.l23", percent, lineVoltages | Analysis | LineAnalysis, 0, 0},
	{0x0482, "thd.current.l1.max", percent, Currents | Analysis, 0x048C, 0},
	{0x0483, "thd.current.l2.max", percent, otherCurrents | Analysis, 0x0490, 0},
	{0x0484, "thd.current.l3.max", percent, otherCurrents | Analysis, 0x0494, 0},
	{0x0485, "thd.current.n.max", percent, Neutral | Analysis, 0x0498, 0},
	{0x0486, "thd.voltage.l1n.max", percent, firstVoltage | Analysis, 0x049C, 0},
	{0x0487, "thd.voltage.l2n.max", percent, otherVoltages | Analysis, 0x04A0, 0},
	{0x0488, "thd.voltage.l3n.max", percent, otherVoltages | Analysis, 0x04A4, 0},
	{0x0489, "thd.voltage.l12.max", percent, lineVoltages | Analysis | LineAnalysis, 0x04A8, 0},
	{0x048A, "thd.voltage.l23.max", percent, lineVoltages | Analysis | LineAnalysis, 0x04AC, 0},
	{0x04B4, "thd.current.avg", percent, otherCurrents | Analysis, 0, 0},
	{0x04B5, "thd.voltage.ln.avg", percent, lineVoltages | Analysis, 0, 0},
}
