package asdu_test

import (
	"fmt"
	"log"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

func ExampleFormat_Decode() {
	received := []byte{
		36, 1, 3, 0, 1, 0, // M_ME_TF_1, one object, spontaneous, common address 1
		0x11, 0x0E, 0x00, 0x00, 0x80, 0x66, 0x43, 0x00,
		0xD5, 0xDD, 0x22, 0x0C, 0x0F, 0x03, 0x18,
	}
	var format asdu.Format // the sizes of 104
	clock := &asdu.Clock{Zone: time.FixedZone("CET", 3600)}

	var a asdu.ASDU // reuse it, and decoding allocates nothing
	if err := format.Decode(&a, received, clock); err != nil {
		log.Fatal(err)
	}
	fmt.Println(a.Header)
	for _, o := range a.Objects {
		fmt.Println(o.Address, o.Value, o.Quality, o.Time)
	}
	// Output:
	// M_ME_TF_1, spontaneous, common address 1
	// 3601 230.5 good 2024-03-15T12:34:56.789+01:00
}

func ExampleFormat_Append() {
	format := asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 2}
	for _, value := range []float64{-0.5, 14.45} {
		b, err := format.Append(nil, &asdu.ASDU{
			Header:  asdu.Header{Type: asdu.NormalizedSetpoint, Cause: asdu.Activation, Common: 1},
			Objects: []asdu.Object{{Address: 5003, Value: value}},
		}, nil)
		if err != nil {
			fmt.Println(err)
			continue
		}
		fmt.Printf("% x\n", b)
	}
	// Output:
	// 30 01 06 01 8b 13 00 c0 00
	// invalid argument: C_SE_NA_1 at address 5003: normalized value 14.45 is not from -1 to 32767/32768
}
