package fleet

import (
	"math"
	"strconv"
	"time"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pm130"
	"github.com/gridpoll/gridpoll/meters/sunspec"
)

func (p *parser) iec101(v pair) (link catalog.IEC101Link) {
	octets := func(size *int) func(pair) {
		return func(v pair) { *size = oneOf(p, v, "1, 2 or 3", map[string]int{"1": 1, "2": 2, "3": 3}) }
	}
	p.apply(p.pairs(v.value), keys{
		"balanced":            func(v pair) { link.Balanced = p.flag(v) },
		"reverse_dir":         func(v pair) { link.ReverseDIR = p.flag(v) },
		"own_link_address":    func(v pair) { link.OwnLinkAddress = p.number(v, math.MaxUint16) },
		"link_address_size":   octets(&link.LinkAddressSize),
		"cause_size":          octets(&link.CauseSize),
		"common_address_size": octets(&link.CommonAddressSize),
		"object_address_size": octets(&link.ObjectAddressSize),
	})
	return link
}

func (p *parser) iec104(v pair) (link catalog.IEC104Link) {
	p.apply(p.pairs(v.value), keys{
		"standby":      func(v pair) { link.Standby = p.text(v) },
		"keep_standby": func(v pair) { link.KeepStandby = p.flag(v) },
	})
	return link
}

// iec leaves out the options for controls and the clock, which no poll uses.
func (p *parser) iec(v pair) (o catalog.IECOptions) {
	p.apply(p.pairs(v.value), keys{
		"late_limit":   func(v pair) { o.LateLimit = p.duration(v, time.Millisecond) },
		"backlog":      func(v pair) { o.Backlog = int(p.number(v, math.MaxUint16)) },
		"unterminated": func(v pair) { o.Unterminated = p.flag(v) },
	})
	return o
}

func (p *parser) dnp3(v pair) (o catalog.DNP3Options) {
	p.apply(p.pairs(v.value), keys{
		"confirm_timeout": func(v pair) { o.ConfirmTimeout = p.duration(v, time.Millisecond) },
		"late_limit":      func(v pair) { o.LateLimit = p.duration(v, time.Millisecond) },
		"keep_alive":      func(v pair) { o.KeepAlive = p.duration(v, 0) },
		"link_confirm":    func(v pair) { o.LinkConfirm = p.flag(v) },
		"disable_unheard": func(v pair) { o.DisableUnheard = p.flag(v) },
	})
	return o
}

func (p *parser) modbus(v pair) (o catalog.ModbusOptions) {
	p.apply(p.pairs(v.value), keys{
		"late_limit":      func(v pair) { o.LateLimit = p.duration(v, time.Millisecond) },
		"no_probes":       func(v pair) { o.NoProbes = p.flag(v) },
		"any_unit":        func(v pair) { o.AnyUnit = p.flag(v) },
		"any_transaction": func(v pair) { o.AnyTransaction = p.flag(v) },
		"any_length":      func(v pair) { o.AnyLength = p.flag(v) },
		"rtu_over_udp":    func(v pair) { o.RTUOverUDP = p.flag(v) },
	})
	return o
}

var parameterForms = map[string]pm130.ParameterForm{"detect": pm130.DetectForm, "tenths": pm130.Tenths, "true-values": pm130.TrueValues}

// assumptions leaves out those that bear only on writing a setup.
func (p *parser) assumptions(v pair) (a catalog.Assumptions) {
	p.apply(p.pairs(v.value), keys{
		"aux_milliamperes":       func(v pair) { a.AuxMilliamperes = p.flag(v) },
		"three_wire":             func(v pair) { a.ThreeWire = p.flag(v) },
		"unscaled_power":         func(v pair) { a.UnscaledPower = scalar(p, v, "a number above zero", parsePositive) },
		"parameters":             func(v pair) { a.PM130.Parameters = oneOf(p, v, "detect, tenths or true-values", parameterForms) },
		"pt_factor":              func(v pair) { a.PM130.PTFactor = oneOf(p, v, "1 or 10", map[string]int{"1": 1, "10": 10}) },
		"units_apply_to_scaled":  func(v pair) { a.PM130.UnitsApplyToScaled = p.flag(v) },
		"sunspec":                func(v pair) { a.SunSpec = p.sunSpec(v) },
		"double_points_take_two": func(v pair) { a.PM130.DoublePointsTakeTwo = p.flag(v) },
	})
	return a
}

var powerFactorForms = map[string]sunspec.PowerFactorForm{"detect": sunspec.DetectForm, "fraction": sunspec.Fraction, "percent": sunspec.Percent}

func (p *parser) sunSpec(v pair) (o sunspec.Options) {
	p.apply(p.pairs(v.value), keys{
		"inverter":      func(v pair) { o.Inverter = p.flag(v) },
		"model":         func(v pair) { o.Model = int(p.number(v, math.MaxUint16)) },
		"skip":          func(v pair) { o.Skip = int(p.number(v, math.MaxUint8)) },
		"base":          func(v pair) { o.Base = p.number(v, math.MaxUint16) },
		"reverse_power": func(v pair) { o.ReversePower = p.flag(v) },
		"power_factor":  func(v pair) { o.PowerFactor = oneOf(p, v, "detect, fraction or percent", powerFactorForms) },
	})
	return o
}

func parsePositive(text string) (float64, bool) {
	x, err := strconv.ParseFloat(text, 64)
	return x, err == nil && x > 0 && x <= math.MaxFloat64
}
