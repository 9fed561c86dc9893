package asdu

import "strconv"

// Type is a type identification. A name that ends in CP24 or CP56 is the type
// with that time tag. Each comment says what [Object.Value] holds, and which
// other fields of an [Object] are used beside Quality and Time.
type Type uint8

// Process information in monitor direction.
const (
	SinglePoint          Type = 1  // 0 or 1
	SinglePointCP24      Type = 2  // as SinglePoint
	DoublePoint          Type = 3  // DoubleIntermediate to DoubleIndeterminate
	DoublePointCP24      Type = 4  // as DoublePoint
	StepPosition         Type = 5  // -64 to 63; Transient
	StepPositionCP24     Type = 6  // as StepPosition
	Bitstring            Type = 7  // 32 bits, unsigned, the first octet lowest
	BitstringCP24        Type = 8  // as Bitstring
	Normalized           Type = 9  // -1 to 32767/32768, in steps of 1/32768
	NormalizedCP24       Type = 10 // as Normalized
	Scaled               Type = 11 // -32768 to 32767
	ScaledCP24           Type = 12 // as Scaled
	Float                Type = 13 // a float32
	FloatCP24            Type = 14 // as Float
	Total                Type = 15 // a signed 32-bit count; Sequence
	TotalCP24            Type = 16 // as Total
	ProtectionEventCP24  Type = 17 // as DoublePoint; Elapsed
	ProtectionStartCP24  Type = 18 // 6 start bits; Elapsed is the relay duration
	ProtectionOutputCP24 Type = 19 // 4 output bits; Elapsed is the operating time
	PackedPoints         Type = 20 // 16 states; Changed
	NormalizedBare       Type = 21 // as Normalized, with no quality

	SinglePointCP56      Type = 30 // as SinglePoint
	DoublePointCP56      Type = 31 // as DoublePoint
	StepPositionCP56     Type = 32 // as StepPosition
	BitstringCP56        Type = 33 // as Bitstring
	NormalizedCP56       Type = 34 // as Normalized
	ScaledCP56           Type = 35 // as Scaled
	FloatCP56            Type = 36 // as Float
	TotalCP56            Type = 37 // as Total
	ProtectionEventCP56  Type = 38 // as ProtectionEventCP24
	ProtectionStartCP56  Type = 39 // as ProtectionStartCP24
	ProtectionOutputCP56 Type = 40 // as ProtectionOutputCP24
)

// Process information in control direction.
const (
	SingleCommand      Type = 45 // 0 or 1; Select, Qualifier is QU
	DoubleCommand      Type = 46 // DoubleOff or DoubleOn; Select, Qualifier is QU
	StepCommand        Type = 47 // StepLower or StepHigher; Select, Qualifier is QU
	NormalizedSetpoint Type = 48 // as Normalized; Select, Qualifier is QL
	ScaledSetpoint     Type = 49 // as Scaled; Select, Qualifier is QL
	FloatSetpoint      Type = 50 // a finite float32; Select, Qualifier is QL
	BitstringCommand   Type = 51 // as Bitstring; it cannot be selected

	SingleCommandCP56      Type = 58 // as SingleCommand
	DoubleCommandCP56      Type = 59 // as DoubleCommand
	StepCommandCP56        Type = 60 // as StepCommand
	NormalizedSetpointCP56 Type = 61 // as NormalizedSetpoint
	ScaledSetpointCP56     Type = 62 // as ScaledSetpoint
	FloatSetpointCP56      Type = 63 // as FloatSetpoint
	BitstringCommandCP56   Type = 64 // as BitstringCommand
)

// System information and parameters.
const (
	EndOfInitialization  Type = 70  // no value; Qualifier is COI
	Interrogation        Type = 100 // no value; Qualifier is QOI
	CounterInterrogation Type = 101 // no value; Qualifier is QCC
	Read                 Type = 102 // only the address; see Header.Count
	ClockSync            Type = 103 // only Time
	Test                 Type = 104 // TestPattern
	ResetProcess         Type = 105 // no value; Qualifier is QRP
	DelayAcquisition     Type = 106 // only Elapsed
	TestCP56             Type = 107 // a 16-bit counter

	NormalizedParameter Type = 110 // as Normalized; Qualifier is QPM
	ScaledParameter     Type = 111 // as Scaled; Qualifier is QPM
	FloatParameter      Type = 112 // a finite float32; Qualifier is QPM
	ParameterActivation Type = 113 // no value; Qualifier is QPA
)

// String returns the standard's name, such as "M_ME_NC_1", or else "type 200".
func (t Type) String() string {
	if t.Known() {
		return layouts[t].name
	}
	return "type " + strconv.Itoa(int(t))
}

// Known reports whether t is decoded into objects rather than left raw.
func (t Type) Known() bool { return layouts[t].name != "" }

// Timed reports whether the objects of t carry a time.
func (t Type) Timed() bool { return layouts[t].has(cp24) || layouts[t].has(cp56) }

// Base returns the type that carries the same information with no time tag,
// so that one case of a switch covers Float, FloatCP24 and FloatCP56. A type
// that has no such twin is its own base.
func (t Type) Base() Type {
	if base := layouts[t].base; base != 0 {
		return base
	}
	return t
}
