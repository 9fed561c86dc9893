package ft12

// Control is a frame's control field: four flags and a function code
// (IEC 60870-5-2, 5.1.2 and 6.1.2).
type Control uint8

// The flags. Bits 4 and 5 mean one thing from a primary station and another
// from a secondary.
const (
	DIR Control = 0x80 // balanced only: sent by the controlling station
	PRM Control = 0x40 // sent by the primary station
	FCB Control = 0x20 // primary: frame count bit
	FCV Control = 0x10 // primary: FCB is valid
	ACD Control = 0x20 // secondary: class 1 data is waiting
	DFC Control = 0x10 // secondary: further user data may overflow
)

// Functions of a primary station. Each includes PRM.
const (
	ResetLink     = PRM
	ResetProcess  = PRM | 1
	TestLink      = PRM | 2
	SendConfirm   = PRM | 3
	SendNoReply   = PRM | 4
	RequestAccess = PRM | 8
	RequestStatus = PRM | 9
	RequestClass1 = PRM | 10
	RequestClass2 = PRM | 11
)

// Functions of a secondary station.
const (
	Ack            Control = 0
	Busy           Control = 1
	UserData       Control = 8
	NoData         Control = 9
	Status         Control = 11
	NotFunctioning Control = 14
	NotImplemented Control = 15
)

// Function returns the function code with PRM, for comparison with the
// constants above.
func (c Control) Function() Control { return c & (PRM | 0x0F) }

// Has reports whether the flag is set.
func (c Control) Has(flag Control) bool { return c&flag != 0 }
