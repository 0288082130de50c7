import java.text.SimpleDateFormat;
import java.time.Instant;
import java.util.Date;
import java.util.Locale;
import java.util.Scanner;

/** For each line of a pattern, a tab and an instant: the text, a tab, and that text parsed back. */
public class FormatDates {
  public static void main(String[] args) throws Exception {
    for (Scanner lines = new Scanner(System.in); lines.hasNextLine(); ) {
      String[] parts = lines.nextLine().split("\t");
      SimpleDateFormat format = new SimpleDateFormat(parts[0], Locale.US);
      String text = format.format(Date.from(Instant.parse(parts[1])));
      Date parsed = format.parse(text, new java.text.ParsePosition(0));
      System.out.println(text + "\t" + (parsed == null ? "" : parsed.toInstant()));
    }
  }
}
