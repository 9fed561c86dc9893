package pqmiimap

// AnalogSource is what an analog output can follow: a row of Table 3.
type AnalogSource struct {
	Name string
	Range
}

// PowerFactor is the range of the sources whose limits are stored as their
// distance from unity: 0.23 leading is -77, and 0.35 lagging is 65.
var PowerFactor = span(-99, 99, -2, "")

var (
	ofCT         = span(0, 150, 0, "%")
	ofVT         = span(0, 200, 0, "%")
	tenthPercent = span(0, 1000, -1, "%")
	demandAmps   = span(0, 7500, 0, "A")
	kW           = span(-32500, 32500, 3, "W")
	kvar         = span(-32500, 32500, 3, "var")
	kVA          = span(0, 65400, 3, "VA")
	serialValue  = span(-32500, 32500, 0, "")
)

// AnalogSources is indexed by the values of format F14.
var AnalogSources = []AnalogSource{
	0:  {"none", span(0, 0, 0, "")},
	1:  {"current.l1", ofCT},
	2:  {"current.l2", ofCT},
	3:  {"current.l3", ofCT},
	4:  {"current.n", ofCT},
	5:  {"current.avg", ofCT},
	6:  {"unbalance.current", tenthPercent},
	7:  {"voltage.l1n", ofVT},
	8:  {"voltage.l2n", ofVT},
	9:  {"voltage.l3n", ofVT},
	10: {"voltage.l12", ofVT},
	11: {"voltage.l23", ofVT},
	12: {"voltage.l31", ofVT},
	13: {"voltage.ln.avg", ofVT},
	14: {"voltage.ll.avg", ofVT},
	15: {"unbalance.voltage", tenthPercent},
	16: {"frequency", span(0, 7500, -2, "Hz")},
	17: {"powerfactor.total", PowerFactor},
	18: {"power.active.total", kW},
	19: {"power.reactive.total", kvar},
	20: {"power.apparent.total", kVA},
	21: {"power.active.total.mega", span(-32500, 32500, 5, "W")},
	22: {"power.reactive.total.mega", span(-32500, 32500, 5, "var")},
	23: {"power.apparent.total.mega", span(0, 65400, 5, "VA")},
	24: {"powerfactor.l1", PowerFactor},
	25: {"power.active.l1", kW},
	26: {"power.reactive.l1", kvar},
	27: {"power.apparent.l1", kVA},
	28: {"powerfactor.l2", PowerFactor},
	29: {"power.active.l2", kW},
	30: {"power.reactive.l2", kvar},
	31: {"power.apparent.l2", kVA},
	32: {"powerfactor.l3", PowerFactor},
	33: {"power.active.l3", kW},
	34: {"power.reactive.l3", kvar},
	35: {"power.apparent.l3", kVA},
	36: {"energy.active.import", span(0, 65400, 3, "Wh")},
	37: {"energy.reactive.import", span(0, 65400, 3, "varh")},
	38: {"energy.active.export", span(0, 65400, 3, "Wh")},
	39: {"energy.reactive.export", span(0, 65400, 3, "varh")},
	40: {"energy.apparent.total", span(0, 65400, 3, "VAh")},
	41: {"current.l1.demand", demandAmps},
	42: {"current.l2.demand", demandAmps},
	43: {"current.l3.demand", demandAmps},
	44: {"current.n.demand", demandAmps},
	45: {"power.active.total.demand", kW},
	46: {"power.reactive.total.demand", kvar},
	47: {"power.apparent.total.demand", kVA},
	48: {"thd.current.avg", tenthPercent},
	49: {"thd.voltage.avg", tenthPercent},
	50: {"thd.current.l1", tenthPercent},
	51: {"thd.current.l2", tenthPercent},
	52: {"thd.current.l3", tenthPercent},
	53: {"thd.voltage.l1n", tenthPercent},
	54: {"thd.voltage.l2n", tenthPercent},
	55: {"thd.voltage.l3n", tenthPercent},
	56: {"thd.voltage.l12", tenthPercent},
	57: {"thd.voltage.l23", tenthPercent},
	58: {"thd.current.n", tenthPercent},
	59: {"serial", serialValue},
}

func analogOutputFormat() Format {
	f := Format{Title: "analog output type"}
	for i, source := range AnalogSources {
		f.Members = append(f.Members, Member{uint16(i), source.Name})
	}
	return f
}
