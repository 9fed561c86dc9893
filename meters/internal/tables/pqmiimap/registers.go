package pqmiimap

// DeviceCode is what a PQMII has in RegProduct.
const DeviceCode = 73

// Limits of one request, in registers.
const (
	MaxRead  = 125
	MaxWrite = 60
)

// Registers that are used by address.
const (
	RegProduct      = 0x0000 // device code, then versions and options up to 000Bh
	RegHardware     = 0x0001
	RegFirmware     = 0x0002
	RegBoot         = 0x0004
	RegOptions      = 0x0006
	RegCPUSpeed     = 0x000B
	RegSerial       = 0x0020 // four registers
	RegManufactured = 0x0030 // month and day, year
	RegCalibrated   = 0x0032

	RegCommand  = 0x0080 // function code 5, operation, then up to MaxCommandData registers
	RegSetClock = 0x00F0

	RegUserData  = 0x0100
	RegUserIndex = 0x0180

	RegPasscode       = 0x021D
	RegClock          = 0x0230
	RegEnergyErased   = 0x03E0
	RegCountersErased = 0x0462
	RegDisplay        = 0x04D8 // 40 characters
	RegSerialInvalid  = 0x0E00

	RegCTPrimary      = 0x1050
	RegNeutralSensing = 0x1051
	RegNeutralCT      = 0x1052
	RegVTWiring       = 0x1053
	RegVTRatio        = 0x1054
	RegVTSecondary    = 0x1055
	RegDirectVoltage  = 0x1056
	RegFrequency      = 0x1057

	RegSimulateCircuit  = 0x11C8
	RegSimulateAnalog   = 0x11D8
	RegSimulateSwitches = 0x11DB
	RegFlashMessage     = 0x1210 // 40 characters

	RegEnd = 0x1330 // the first address past the map
)

// RegModifications hold the five modification file numbers.
var RegModifications = [...]uint16{0x0003, 0x0007, 0x0008, 0x0009, 0x000A}

// Sizes of areas, in registers.
const (
	MaxCommandData = 11
	UserMapSize    = 120
	MessageSize    = 20
	StampSize      = 4
)

// ExecuteFunction goes in RegCommand to run an operation.
const ExecuteFunction = 5

// The operations of format F7.
const (
	OpReset             = 1
	OpRelayOn           = 2 // of relay 1; then off, and the same for relays 2 to 4
	OpSetTime           = 10
	OpSetDate           = 11
	OpFlashMessage      = 12
	OpPressKey          = 13
	OpEraseEnergy       = 14
	OpEraseMaxDemands   = 15
	OpEraseCurrents     = 16
	OpEraseVoltages     = 17
	OpErasePowers       = 18
	OpEraseTHD          = 19
	OpEraseCounters     = 20
	OpSampleHighSpeed   = 21
	OpUpload1           = 23
	OpFactoryReload1    = 25
	OpTestOutputs       = 26
	OpCaptureWaveform   = 27
	OpStartLogs         = 28
	OpStopLogs          = 29
	OpResizeLogs        = 30
	OpEraseEvents       = 31
	OpTriggerTrace      = 32
	OpRearmTrace        = 33
	OpEraseDemands      = 34
	OpEraseFrequency    = 35
	OpEraseDisturbances = 40
)

// Relays is the number of output relays: the alarm relay and three auxiliary ones.
const Relays = 4

// The VT wirings of format F15.
const (
	WiringOff = iota
	WiringWye3VT
	WiringWyeDirect
	WiringWye2VT
	WiringDelta2VT
	WiringThreeWireDirect
	WiringSinglePhase
)

// The neutral sensing modes of format F16.
const (
	NeutralOff = iota
	NeutralSeparateCT
	NeutralCalculated
)

// OptionAnalysis is the power analysis option in RegOptions.
const OptionAnalysis = 0x0010
