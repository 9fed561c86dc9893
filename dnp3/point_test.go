package dnp3_test

import (
	"testing"

	"github.com/gridpoll/gridpoll/dnp3"
)

func TestOnlineNonNumbersAreNotGood(t *testing.T) {
	const nan, infinity, one = "01 0000c07f", "01 0000807f", "01 0000803f"
	scripted(t, dnp3.ClientConfig{}, answering("1e05 00 00 02"+nan+infinity+one), func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		got, err := c.Read(t.Context(), dnp3.Class0)
		must(t, err)
		equal(t, "good", []bool{false, false, true}, []bool{got[0].Good(), got[1].Good(), got[2].Good()})
	})
}

func TestNothingUndecodedIsGood(t *testing.T) {
	for objects, good := range map[string]bool{
		"6601 00 00 00 2a":                        true,
		"6e01 00 00 00 41":                        true,
		"3204 00 00 00" + atEpoch + "0f000000 03": true,
		"6501 00 00 00 4200":                      false,
		"7901 00 00 00 01 0000 05000000":          false,
		"5101 00 00 00 01 0203":                   false,
		"1e01 5b 01 0500 01 05000000":             false,
	} {
		got, err := pollOnce(t, dnp3.ClientConfig{}, objects)
		must(t, err)
		equal(t, objects, good, got[0].Good())
	}
}
