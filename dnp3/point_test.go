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
