import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;

/** Makes calls with the JDK's client as it comes. Each call is three arguments: a method, a URL and a body. */
public class Call {
    public static void main(String[] arguments) throws Exception {
        HttpClient client = HttpClient.newHttpClient();
        for (int i = 0; i < arguments.length; i += 3) {
            HttpRequest request = HttpRequest.newBuilder(URI.create(arguments[i + 1]))
                .method(arguments[i], HttpRequest.BodyPublishers.ofString(arguments[i + 2]))
                .header("Content-Type", "application/json")
                .header("Authorization", "Bearer secret-dispatcher")
                .build();
            HttpResponse<String> response = client.send(request, HttpResponse.BodyHandlers.ofString());
            System.out.println(response.statusCode() + " " + response.body());
        }
    }
}
