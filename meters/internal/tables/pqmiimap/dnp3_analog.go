package pqmiimap

import "github.com/gridpoll/gridpoll/meters"

// analogRuns is Table 9, less the points that are not measurements on Modbus. A
// row is a run of indexes, and the registers that they carry.
var analogRuns = []struct {
	first     uint16
	base      int
	class     uint8
	deadband  int
	registers []uint16
}{
	{8, AIPhaseCT, 1, 20, []uint16{0x0240, 0x0241, 0x0242, 0x0243}},
	{12, AINeutralCT, 1, 20, []uint16{0x0244}},
	{13, Absolute, 2, 10, []uint16{0x0245}},
	{14, AIPhaseVoltage, 1, 20, []uint16{0x0280, 0x0282, 0x0284, 0x0286, 0x0288, 0x028A, 0x028C, 0x028E}},
	{22, Absolute, 2, 10, []uint16{0x0290}},
	{23, AITotalPower, 2, 20, []uint16{0x02F0, 0x02F2, 0x02F4}},
	{26, Absolute, 2, 5, []uint16{0x02F6}},
	{27, AIPhasePower, 3, 20, []uint16{0x02F7, 0x02F9, 0x02FB}},
	{30, Absolute, 3, 5, []uint16{0x02FD}},
	{31, AIPhasePower, 3, 20, []uint16{0x02FE, 0x0300, 0x0302}},
	{34, Absolute, 3, 5, []uint16{0x0304}},
	{35, AIPhasePower, 3, 20, []uint16{0x0305, 0x0307, 0x0309}},
	{38, Absolute, 3, 5, []uint16{0x030B}},
	{39, AIPhaseCT, 3, 20, []uint16{0x0400, 0x0401, 0x0402}},
	{42, AINeutralCT, 3, 20, []uint16{0x0403}},
	{43, AITotalPower, 3, 20, []uint16{0x0404, 0x0406, 0x0408}},
	{46, Absolute, 1, 5, []uint16{0x0440}},
	{47, Absolute, 2, 10, []uint16{0x0458}},
	{48, Absolute, 0, 0, []uint16{0x0470, 0x0471, 0x0472, 0x0473, 0x0474, 0x0475}},
	{54, Absolute, 3, 50, []uint16{0x0478, 0x0479, 0x047A, 0x047B, 0x047C, 0x047D, 0x047E, 0x047F, 0x0480}},
	{64, Absolute, 3, 50, []uint16{0x04B4, 0x04B5}},
	{66, AIPhaseCT, 3, 1, []uint16{0x0246, 0x0247, 0x0248}},
	{69, AINeutralCT, 3, 1, []uint16{0x0249}},
	{70, Absolute, 3, 1, []uint16{0x024A}},
	{71, AIPhaseCT, 3, 1, []uint16{0x024B, 0x024C, 0x024D}},
	{74, AINeutralCT, 3, 1, []uint16{0x024E}},
	{75, Absolute, 3, 1, []uint16{0x024F}},
	{76, AIPhaseVoltage, 3, 1, []uint16{0x0291, 0x0293, 0x0295, 0x0297, 0x0299, 0x029B}},
	{82, Absolute, 3, 1, []uint16{0x029D}},
	{83, AIPhaseVoltage, 3, 1, []uint16{0x029E, 0x02A0, 0x02A2, 0x02A4, 0x02A6, 0x02A8}},
	{89, Absolute, 3, 1, []uint16{0x02AA}},
	{90, AITotalPower, 3, 1, []uint16{0x030C, 0x030E, 0x0310}},
	{93, Absolute, 3, 1, []uint16{0x0312}},
	{94, AITotalPower, 3, 1, []uint16{0x0313, 0x0315, 0x0317}},
	{97, Absolute, 3, 1, []uint16{0x0319}},
	{98, AIPhasePower, 3, 1, []uint16{0x031A, 0x031C, 0x031E}},
	{101, Absolute, 3, 1, []uint16{0x0320}}, // printed as 0220
	{102, AIPhasePower, 3, 1, []uint16{0x0321, 0x0323, 0x0325}},
	{105, Absolute, 3, 1, []uint16{0x0327}},
	{106, AIPhasePower, 3, 1, []uint16{0x0328, 0x032A, 0x032C}},
	{109, Absolute, 3, 1, []uint16{0x032E}},
	{110, AIPhasePower, 3, 1, []uint16{0x032F, 0x0331, 0x0333}},
	{113, Absolute, 3, 1, []uint16{0x0335}},
	{114, AIPhasePower, 3, 1, []uint16{0x0336, 0x0338, 0x033A}},
	{117, Absolute, 3, 1, []uint16{0x033C}},
	{118, AIPhasePower, 3, 1, []uint16{0x033D, 0x033F, 0x0341}},
	{121, Absolute, 3, 1, []uint16{0x0343}},
	{122, AIPhaseCT, 3, 1, []uint16{0x040A, 0x040B, 0x040C}},
	{125, AINeutralCT, 3, 1, []uint16{0x040D}},
	{126, AITotalPower, 3, 1, []uint16{0x040E, 0x0410, 0x0412}},
	{129, Absolute, 3, 1, []uint16{0x0441, 0x0442}},
	{131, Absolute, 3, 1, []uint16{0x0482, 0x0483, 0x0484, 0x0485, 0x0486, 0x0487, 0x0488, 0x0489, 0x048A}},
	{141, Absolute, 2, 20, []uint16{0x04C8}},
	{143, Absolute, 2, 1, []uint16{0x04CC}},
}

// ownAnalogs are the rest of Table 9.
var ownAnalogs = []struct {
	index, register uint16
	quantity        meters.Quantity
	kind            Kind
	class           uint8
}{
	{0, 0x1050, "nominal.current", amps, 3},
	{1, 0x1052, "nominal.current.n", amps, 3},
	{2, 0x1054, "nominal.vt.ratio", Kind{F1, -1, ""}, 3},
	{3, 0x1055, "nominal.vt.secondary", Kind{F1, 0, "V"}, 3},
	{4, 0, "nominal.voltage.ll", volts, 3},
	{5, 0, "nominal.voltage.ln", volts, 3},
	{6, 0, "nominal.power.phase", Kind{F3, 0, "VA"}, 3},
	{7, 0, "nominal.power.total", Kind{F3, 0, "VA"}, 3},
	{142, 0x04CB, "status.key.ascii", word, 2},
	{144, 0x0000, "product.code", word, 0},
	{145, 0x0001, "product.hardware", word, 0},
	{146, 0x0002, "product.firmware", word, 0},
	{147, 0x0003, "product.mod.1", word, 0},
	{148, 0x0004, "product.boot", word, 0},
	{149, 0x0007, "product.mod.2", word, 0},
	{150, 0x0008, "product.mod.3", word, 0},
	{151, 0x0009, "product.mod.4", word, 0},
	{152, 0x000A, "product.mod.5", word, 0},
	{153, 0x0020, "product.serial.1", word, 0},
	{154, 0x0021, "product.serial.2", word, 0},
	{155, 0x0022, "product.serial.3", word, 0},
	{156, 0x0023, "product.serial.4", word, 0},
	{157, 0x0030, "product.manufactured.monthday", word, 0},
	{158, 0x0031, "product.manufactured.year", word, 0},
	{159, 0x0032, "product.calibrated.monthday", word, 0},
	{160, 0x0033, "product.calibrated.year", word, 0}, // printed as a second 159
}

func analogInputs() (points []DNP3Point) {
	var byIndex [AILast + 1]DNP3Point
	for _, run := range analogRuns {
		for i, register := range run.registers {
			byIndex[int(run.first)+i] = DNP3Point{Point: *At(register), Base: run.base, Class: run.class, Deadband: run.deadband}
		}
	}
	for _, own := range ownAnalogs {
		p := Point{Register: own.register, Quantity: own.quantity, Kind: own.kind}
		byIndex[own.index] = DNP3Point{Point: p, Base: Absolute, Class: own.class, Deadband: 1}
	}
	for thdf := 51; thdf <= 53; thdf++ {
		byIndex[thdf].Kind = thousandths // hundredths on Modbus
	}
	for index, p := range byIndex {
		if p.Quantity != "" {
			p.Group, p.Index, p.Stamp = GroupAnalog, uint16(index), 0
			p.Long = p.Base == Absolute && p.Format == F3
			points = append(points, p)
		}
	}
	return points
}
